"""Run a module of this package in a process of its own, however the package is installed."""

import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from .addresses import PASSWORD_VARIABLE, TOKEN_VARIABLE

_PACKAGE = __name__.rsplit(".", 2)[0]
_HOME = Path(__file__).resolve().parents[2]
_DYING_SECONDS = 5
# Blender's own shutdown can hang, and a child has nothing to save.
_ENTRY = """\
import importlib, os, pathlib, sys
try:
    {prepare}
    importlib.import_module({module!r}).serve(pathlib.Path(sys.argv[-1]))
except Exception as problem:
    print(f"{{type(problem).__name__}}: {{problem}}", flush=True)
    os._exit(1)
os._exit(0)
"""
# The child starts with factory settings, so it is told of the repository that holds the extension.
_ENABLE = (
    "import addon_utils, bpy; repos = bpy.context.preferences.extensions.repos; "
    "[repos.remove(repo) for repo in list(repos)]; "
    "repos.new(module={repo!r}, custom_directory=os.environ['MMCP_REPOSITORY'])"
)


def child_command(module: str, folder: Path, *, threads: int = 1) -> list[str]:
    """Calls `serve(folder)` of `module`. If that fails, the last line printed is the cause."""
    extension = _PACKAGE.startswith("bl_ext.")
    prepare = _ENABLE.format(repo=_PACKAGE.split(".")[1]) if extension else "pass"
    source = _ENTRY.format(prepare=prepare, module=module)
    if not (application := sys.modules["bpy"].app.binary_path if "bpy" in sys.modules else ""):
        return [sys.executable, "-P", "-c", source, str(folder)]
    options = ["--background", "--factory-startup", "--disable-autoexec", "-noaudio"]
    options += ["--threads", str(threads), *([] if extension else ["--python-use-system-env"])]
    return [application, *options, "--python-expr", source, "--", str(folder)]


def kill(process: "subprocess.Popen[bytes]") -> None:
    """An interrupt inside `poll` can leave its lock held. A plain `wait` would then never end."""
    process.kill()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_DYING_SECONDS)


def inherited(environment: Mapping[str, str]) -> dict[str, str]:
    """Less secrets, and less the home of another Python, which Blender itself has ignored."""
    dropped = {TOKEN_VARIABLE, PASSWORD_VARIABLE}
    if os.path.realpath(environment.get("PYTHONHOME", "")) != os.path.realpath(sys.base_prefix):
        dropped.add("PYTHONHOME")
    return {name: value for name, value in environment.items() if name not in dropped}


def child_environment(environment: Mapping[str, str]) -> dict[str, str]:
    """`environment`, with the way to this package."""
    environment = inherited(environment)
    if _PACKAGE.startswith("bl_ext."):
        return {**environment, "MMCP_REPOSITORY": str(_HOME)}
    if "bpy" in sys.modules and sys.modules["bpy"].app.binary_path:
        # Blender is let see only our path, and none of the user's own Python.
        own = {name: value for name, value in environment.items() if not name.startswith("PYTHON")}
        return {**own, "PYTHONPATH": str(_HOME), "PYTHONNOUSERSITE": "1"}
    paths = filter(None, (str(_HOME), environment.get("PYTHONPATH")))
    return {**environment, "PYTHONPATH": os.pathsep.join(paths)}
