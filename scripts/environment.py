"""Give a script a virtual environment of its own, on a machine that has only Python."""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
# Blender publishes each bpy release for one Python version only.
PYTHONS = {
    "4.2": "3.11",
    "4.3": "3.11",
    "4.4": "3.11",
    "4.5": "3.11",
    "5.0": "3.11",
    "5.1": "3.13",
    "5.2": "3.13",
}
DEFAULT_BPY = "5.2" if sys.version_info[:2] == (3, 13) else "4.5"


def project() -> dict[str, Any]:
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def with_blender(bpy: str = DEFAULT_BPY, *, tests: bool = False) -> Path:
    """The Python of an environment that has this release of bpy, and our dependencies."""
    own = project()["project"]
    packages = [f"bpy=={bpy}.*", *(d for d in own["dependencies"] if not d.startswith("bpy"))]
    return prepared(
        bpy, PYTHONS[bpy], packages + (own["optional-dependencies"]["test"] if tests else [])
    )


def prepared(name: str, version: str, packages: list[str]) -> Path:
    folder = ROOT / f".venv-{name}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / f"installed-{hashlib.sha256(repr(packages).encode()).hexdigest()[:12]}"
    if not stamp.exists():
        print(f"Setting up {folder.name}. The first time, this takes a minute or two.", flush=True)
        if not python.exists():
            _run([_interpreter(version), "-m", "venv", str(folder)])
        _run([str(python), "-m", "pip", "install", "--disable-pip-version-check", "-qq", *packages])
        stamp.touch()
    return python


def _interpreter(version: str) -> str:
    """A Python of this version: our own, or one from the path, pyenv or Windows' launcher."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"), "versions")
    commands = [[sys.executable], [f"python{version}"], ["py", f"-{version}"]]
    commands += [[str(path)] for path in sorted(pyenv.glob(f"{version}.*/bin/python"))]
    probe = "import sys; print('%d.%d' % sys.version_info[:2], sys.executable)"
    for command in (command for command in commands if shutil.which(command[0])):
        said = subprocess.run([*command, "-c", probe], capture_output=True, text=True, check=False)
        found, _, path = said.stdout.strip().partition(" ")
        if found == version:
            return path
    sys.exit(f"This release of Blender's bpy package needs Python {version}, and none was found.")


def _run(command: list[str]) -> None:
    if subprocess.run(command, check=False).returncode:
        sys.exit(f"Set-up failed at: {' '.join(command)}")


def ensure_blender() -> None:
    """Run this script again in an environment that has bpy, unless this one has."""
    if "bpy" not in sys.modules and not all(map(importlib.util.find_spec, ("bpy", "motionmcp"))):
        sys.exit(subprocess.run([with_blender(), *sys.argv], check=False).returncode)
    sys.path.insert(0, str(ROOT))
