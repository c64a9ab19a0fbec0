"""The README's commands, from Pythons that cannot run Blender."""

import os
import shutil
import subprocess
import sys

import environment
import pytest

from .support.running import ROOT


@pytest.fixture
def clone(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    return tmp_path


def python(version):
    return environment._interpreter(version) or pytest.skip(f"there is no Python {version}")


@pytest.mark.parametrize("script", ["demo", "run_tests", "build_extension"])
@pytest.mark.parametrize("version", ["3.9", "3.10", "3.12"])
def test_another_python_hands_over_to_one_that_fits(clone, version, script):
    """A stand-in for the environment's Python says which one was called, and with what."""
    (tools := clone / ".venv-4.5" / "bin").mkdir(parents=True)
    real = f'case "$2" in *tomllib*) exec "{sys.executable}" "$@";; esac'
    (tools / "python").write_text(f'#!/bin/sh\n{real}\necho "called $*"\n')
    (tools / "python").chmod(0o755)
    line = [python(version), f"scripts/{script}.py"]
    done = subprocess.run(line, cwd=clone, capture_output=True, text=True)
    install, run = done.stdout.splitlines()
    assert (done.returncode, done.stderr) == (0, "")
    assert "bpy==4.5.*" in install
    assert ("-m pytest" if script == "run_tests" else line[1]) in run


@pytest.mark.install
@pytest.mark.skipif(not os.environ.get("MMCP_INSTALL"), reason="MMCP_INSTALL is not set")
def test_with_no_fitting_python_uv_is_asked_and_its_failure_is_one_line(clone):
    nowhere = str(clone / "nothing")
    bare = {"PATH": nowhere, "PYENV_ROOT": nowhere, "UV_PYTHON_INSTALL_MIRROR": f"file://{nowhere}"}
    line = [python("3.12"), "scripts/demo.py"]
    done = subprocess.run(line, cwd=clone, env=os.environ | bare, capture_output=True, text=True)
    assert (clone / ".venv-uv" / "bin" / "uv").exists()
    (said,) = done.stderr.splitlines()
    assert (done.returncode, "uv could not fetch it" in said, nowhere in said) == (1, True, True)


def test_a_missing_system_library_is_one_line_with_its_packages(tmp_path):
    loader = "ImportError: libXi.so.6: cannot open shared object file: No such file or directory"
    (stand_in := tmp_path / "python").write_text(f"#!/bin/sh\necho '{loader}' >&2\nexit 1\n")
    stand_in.chmod(0o755)
    with pytest.raises(SystemExit, match=r"libXi\.so\.6\. .*apt install .*libxi6.*dnf install"):
        environment.check_libraries(stand_in)
    environment.check_libraries(sys.executable)
