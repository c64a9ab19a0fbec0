"""Set up, and run ruff on all the code and mypy on the source."""

import subprocess
import sys

from environment import PYTHONS, ROOT, default_bpy, prepared

if __name__ == "__main__":
    version = PYTHONS[default_bpy()]
    python = str(prepared("lint", version, lambda project: project["dependency-groups"]["lint"]))
    checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"])
    codes = [subprocess.run([python, "-m", *c], cwd=ROOT, check=False).returncode for c in checks]
    sys.exit(max(codes))
