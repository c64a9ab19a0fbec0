"""Export through the Blender application, from a clone with nothing installed.

blender -b [scene.blend] --python scripts/batch_export.py -- [INPUT...] -o OUT [options]
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from mmcp_export.cli import inside_blender

    # Blender leaves what follows "--" to scripts. Under plain Python, all the arguments are ours.
    ours = (
        sys.argv.index("--") + 1
        if "--" in sys.argv
        else len(sys.argv)
        if "bpy" in sys.modules
        else 1
    )
    try:
        code = inside_blender(sys.argv[ours:])
    except Exception as problem:
        # Blender would print a traceback, and then exit with 0.
        sys.exit(f"error [internal] {type(problem).__name__}: {problem}")
    sys.exit(code)
