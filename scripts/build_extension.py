"""Build the zip with Blender's own builder: python scripts/build_extension.py [FOLDER]"""

from __future__ import annotations

import importlib.util
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from environment import ROOT, with_blender


def build(destination: Path) -> Path:
    import tomllib  # The Python that starts this script may be too old to have it.

    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text(encoding="utf-8"))
    archive = destination.resolve() / f"{manifest['id']}-{manifest['version']}.zip"
    archive.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        # The builder wants the manifest beside __init__.py.
        stage = Path(folder, "stage")
        shutil.copytree(ROOT / "mmcp_export", stage, ignore=shutil.ignore_patterns("__pycache__"))
        for name in ("blender_manifest.toml", "LICENSE"):
            shutil.copy(ROOT / name, stage)
        wheels = ["==".join(Path(wheel).name.split("-")[:2]) for wheel in manifest["wheels"]]
        download = [
            "download",
            "--disable-pip-version-check",
            "-qq",
            "--no-deps",
            "--only-binary=:all:",
        ]
        _run("-m", "pip", *download, "--dest", stage / "wheels", *wheels)
        _run(_builder(), "build", "--source-dir", stage, "--output-filepath", archive)
        _run(_builder(), "validate", archive)
    return archive


def _builder() -> Path:
    spec = importlib.util.find_spec("bpy")
    assert spec and spec.origin
    return next(Path(spec.origin).parent.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))


def _run(*arguments: str | Path) -> None:
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)


if __name__ == "__main__":
    if importlib.util.find_spec("bpy") is None:
        sys.exit(subprocess.run([with_blender(), *sys.argv], check=False).returncode)
    print(build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "dist"))
