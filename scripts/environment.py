"""Give a script a virtual environment of its own, on a machine that has only some Python.

This file, and the top of each script that uses it, must run on Python 3.9.
"""

from __future__ import annotations

import hashlib
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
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
_UV = "uv>=0.8,<1"
_LIBRARIES = (
    "`apt install libgl1 libegl1 libsm6 libxfixes3 libxi6 libxkbcommon0 libxrender1 libxxf86vm1` "
    "or `dnf install mesa-libGL mesa-libEGL libSM libXfixes libXi libxkbcommon libXrender "
    "libXxf86vm`"
)
_READ_TOML = "import json, sys, tomllib; print(json.dumps(tomllib.load(open(sys.argv[1], 'rb'))))"
Packages = Callable[[dict[str, Any]], list[str]]
"""Picks what to install out of pyproject.toml."""


def default_bpy() -> str:
    """The release that needs the least set-up on this machine."""
    releases = ["5.2", "4.5"] if sys.version_info[:2] == (3, 13) else ["4.5", "5.2"]
    fitting = (r for r in releases if _python_in(r).exists() or _interpreter(PYTHONS[r]))
    return next(fitting, releases[0])


def with_blender(bpy: str | None = None, *, tests: bool = False) -> Path:
    """The Python of an environment that has this release of bpy, and our dependencies."""
    release = bpy or default_bpy()

    def packages(pyproject: dict[str, Any]) -> list[str]:
        own = pyproject["project"]
        needed = [f"bpy=={release}.*", *(d for d in own["dependencies"] if not d.startswith("bpy"))]
        return [*needed, *(own["optional-dependencies"]["test"] if tests else [])]

    python = prepared(release, PYTHONS[release], packages)
    check_libraries(python)
    return python


def prepared(name: str, version: str, packages: Packages) -> Path:
    python = _python_in(name)
    if not python.exists():
        print(f"Setting up .venv-{name}. The first time, this takes a minute or two.", flush=True)
        _make_venv(name, _interpreter(version) or _downloaded(version))
    _install(python, packages(json.loads(_said(python, "-c", _READ_TOML, ROOT / "pyproject.toml"))))
    return python


def check_libraries(python: str | Path) -> None:
    """Stop with one line if bpy lacks a system library, as it does on a minimal Linux."""
    line = [str(python), "-c", "import bpy, os; os._exit(0)"]
    said = subprocess.run(line, capture_output=True, text=True, check=False).stderr
    if missing := re.search(r"(lib\S+): cannot open shared object file", said):
        sys.exit(f"Blender needs the system library {missing[1]}. As root, run {_LIBRARIES}.")


def _python_in(name: str) -> Path:
    return ROOT / f".venv-{name}" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _make_venv(name: str, interpreter: str) -> None:
    folder = _python_in(name).parents[1]
    line = [interpreter, "-m", "venv", "--clear", str(folder)]
    if subprocess.run(line, capture_output=True, check=False).returncode:
        shutil.rmtree(folder, ignore_errors=True)
        sys.exit(
            f"{interpreter} cannot make {folder}. On Debian or Ubuntu, it needs the package "
            f"{Path(interpreter).name}-venv."
        )


def _install(python: Path, packages: list[str]) -> None:
    digest = hashlib.sha256(repr(packages).encode()).hexdigest()[:12]
    if not (stamp := python.parents[1] / f"installed-{digest}").exists():
        line = [str(python), "-m", "pip", "install", "--disable-pip-version-check", "-qq"]
        if subprocess.run([*line, *packages], check=False).returncode:
            sys.exit(f"Set-up failed at: {' '.join([*line, *packages])}")
        stamp.touch()


def _interpreter(version: str) -> str | None:
    """A Python of this version: our own, or one from the path, pyenv or Windows' launcher."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"), "versions")
    commands = [[sys.executable], [f"python{version}"], ["py", f"-{version}"]]
    commands += [[str(path)] for path in sorted(pyenv.glob(f"{version}.*/bin/python"))]
    probe = "import sys; print('%d.%d' % sys.version_info[:2], sys.executable)"
    for command in (command for command in commands if shutil.which(command[0])):
        found, _, path = _said(*command, "-c", probe).partition(" ")
        if found == version:
            return path
    return None


def _downloaded(version: str) -> str:
    """A Python that uv fetches. Both stay inside the clone."""
    print(f"There is no Python {version} here, so uv is to fetch one.", flush=True)
    if not (python := _python_in("uv")).exists():
        _make_venv("uv", sys.executable)
    _install(python, [_UV])
    home = python.parents[1]
    places = {"UV_PYTHON_INSTALL_DIR": str(home / "pythons"), "UV_CACHE_DIR": str(home / "cache")}
    for step in (["install", "--no-bin", "--no-registry"], ["find", "--managed-python"]):
        line = [str(python), "-m", "uv", "python", *step, version]
        done = subprocess.run(
            line, env={**os.environ, **places}, cwd=home, capture_output=True, text=True
        )
        if done.returncode:
            cause = " ".join(done.stderr.split()).removeprefix("error: ")
            sys.exit(
                f"Blender's bpy package needs Python {version}, and uv could not fetch it: "
                f"{cause}. Install Python {version}, and run this again."
            )
    return done.stdout.strip()


def _said(*line: str | Path) -> str:
    return subprocess.run(line, capture_output=True, text=True, check=False).stdout.strip()


def ensure_blender() -> None:
    """Run this script again in an environment that has bpy, unless this one has."""
    if "bpy" not in sys.modules and not all(map(importlib.util.find_spec, ("bpy", "motionmcp"))):
        sys.exit(subprocess.run([with_blender(), *sys.argv], check=False).returncode)
    sys.path.insert(0, str(ROOT))
