"""Set up, and run the tests: python scripts/run_tests.py [--bpy 4.5] [pytest's arguments]"""

import argparse
import subprocess
import sys

from environment import PYTHONS, ROOT, with_blender

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--bpy", choices=PYTHONS, help="the release of Blender")
    args, rest = parser.parse_known_args()
    command = [
        str(with_blender(args.bpy, tests=True)),
        "-m",
        "pytest",
        "-n",
        "auto",
        "--maxprocesses",
        "4",
    ]
    sys.exit(subprocess.run([*command, *rest], cwd=ROOT, check=False).returncode)
