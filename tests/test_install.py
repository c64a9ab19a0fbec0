"""Each kind of install, in a new virtual environment outside the checkout."""

import os
import subprocess
import sys

import pytest

from .support import rigs
from .support.running import ROOT, load

pytestmark = [
    pytest.mark.install,
    pytest.mark.skipif(not os.environ.get("MMCP_INSTALL"), reason="MMCP_INSTALL is not set"),
]


@pytest.mark.parametrize("how", ["wheel", "git"])
def test_an_install_runs_the_export(tmp_path, how):
    def run(*line):
        subprocess.run(line, cwd=tmp_path, check=True, timeout=1800)

    run(sys.executable, "-m", "venv", "venv")
    tools, source = tmp_path / "venv" / "bin", f"git+{ROOT.as_uri()}"
    if how == "wheel":
        run(tools / "pip", "wheel", "-q", "--no-deps", ROOT)
        (source,) = tmp_path.glob("*.whl")
    run(tools / "pip", "install", "-q", source)
    (tmp_path / "a.bvh").write_text(rigs.BVH)
    run(tools / "mmcp-export", "export", "a.bvh", "-o", "a.json")
    run(tools / "mmcp-export", "import", "a.json", "-o", "a.blend")
    assert load(tmp_path / "a.json")["duration_frames"] == 3
