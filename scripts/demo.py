"""Set up, build the example scenes, export one and show it: python scripts/demo.py [FOLDER]"""

import math
import sys
from pathlib import Path

from environment import ensure_blender

if __name__ == "__main__":
    ensure_blender()
    import bpy
    from example import add_mannequin, add_rig, add_shot, human_layout

    from mmcp_export.cli import main, terminal
    from mmcp_export.scene import current
    from mmcp_export.scene.settings import properties

    folder = Path(sys.argv[1] if sys.argv[1:] else "out")
    folder.mkdir(parents=True, exist_ok=True)
    scene, request = str(folder / "hero.blend"), str(folder / "hero.mmcp.json")
    plain = folder / "mannequin.blend"
    with terminal.silenced():
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        current.scene().frame_end = 96
        add_mannequin(rig := add_rig(human_layout()))
        rig.rotation_euler.z = math.pi / 2
        bpy.ops.wm.save_as_mainfile(filepath=str(plain.resolve()))
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        properties.declare()
        add_shot()
        bpy.ops.wm.save_as_mainfile(filepath=str(Path(scene).resolve()))
    print(f"Wrote {plain}\nWrote {scene}")
    sys.exit(main(["export", scene, "-o", request]) or main(["inspect", request]))
