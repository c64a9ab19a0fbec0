"""Make docs/screenshot.png again: python scripts/screenshot.py [BLENDER]"""

import sys
import tempfile
from pathlib import Path

from environment import ROOT, ensure_blender

if __name__ == "__main__":
    ensure_blender()
    import build_extension
    import window

    blender = sys.argv[1] if sys.argv[1:] else "blender"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        user = window.install(blender, build_extension.build(folder), folder)
        with window.opened(blender, user, folder, (1280, 720)) as shown:
            shown.show_example()
            shown.do("bpy.ops.screen.screen_full_area()")
            print(shown.capture(ROOT / "docs" / "screenshot.png"))
