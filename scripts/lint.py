"""Set up, and run ruff on all the code and mypy on the source."""

import subprocess
import sys

from environment import ROOT, prepared, project

if __name__ == "__main__":
    version = "{}.{}".format(*sys.version_info)
    python = str(prepared("lint", version, project()["dependency-groups"]["lint"]))
    checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"])
    codes = [subprocess.run([python, "-m", *c], cwd=ROOT, check=False).returncode for c in checks]
    sys.exit(max(codes))
