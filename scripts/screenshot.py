"""Make the manual's pictures again: python scripts/screenshot.py [BLENDER]"""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import window
from environment import ROOT, ensure_blender

_STAGE = f"""
import sys; sys.path[:0] = [{str(ROOT / "scripts")!r}]
import example, math, mathutils
bpy.data.batch_remove(list(bpy.data.objects))
scene, space = bpy.context.scene, area.spaces[0]
scene.render.fps, scene.frame_end = 30, 120
example.add_mannequin(rig := example.add_rig(example.human_layout()))
rig.rotation_euler.z, space.overlay.show_cursor = math.radians(70), False
space.region_3d.view_location, space.region_3d.view_distance = (2.1, -0.5, 0.75), 5.2
space.region_3d.view_rotation = mathutils.Euler((1.3, 0, 0.25)).to_quaternion()
"""
_DIRECT = """
bpy.ops.mmcp.new_path()
rig.mmcp.curve.scale = 0.72, 0.72, 0.72
for text in ("walks briskly", "strolls on"):
    bpy.ops.mmcp.entry_add(list="BLOCKS")
    rig.mmcp.blocks[-1].text = text
"""


@contextmanager
def stand_in() -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    line = [sys.executable, str(ROOT / "scripts" / "stand_in.py"), str(port)]
    with subprocess.Popen(
        line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True
    ) as server:
        try:
            assert server.stderr
            next(said for said in server.stderr if b"running" in said)
            yield port
        finally:
            os.killpg(server.pid, signal.SIGTERM)


def walk_through(shown: window.Window, port: int) -> Iterator[str]:
    """Yields a picture's name at each step."""
    shown.do(_STAGE)
    shown.show_sidebar()
    shown.do("rig.mmcp.prompt = 'walks briskly'")
    yield "start"
    shown.do(
        f"bpy.context.preferences.addons[{window.ADDON!r}].preferences.server = '127.0.0.1:{port}'"
    )
    shown.do(_DIRECT)
    yield "direct"
    shown.do("rig.mmcp.samples, rig.mmcp.use_seed, rig.mmcp.seed = 3, True, 7")
    shown.press_generate()
    while not shown.do("result = len(rig.mmcp.takes) == 3"):
        time.sleep(0.2)
    shown.do("scene.frame_set(62)")
    shown.hands("mousemove 5 700")
    yield "screenshot"


if __name__ == "__main__":
    ensure_blender()
    import build_extension

    blender = sys.argv[1] if sys.argv[1:] else "blender"
    with tempfile.TemporaryDirectory() as name, stand_in() as port:
        user = window.install(blender, build_extension.build(Path(name)), Path(name))
        with window.opened(blender, user, Path(name), (1400, 1060)) as shown:
            for picture in walk_through(shown, port):
                path = shown.capture(ROOT / "docs" / f"{picture}.png")
                crop = ["-crop", "1156x1008+0+26", "+repage", "-strip", "+dither", "-colors", "255"]
                subprocess.run(["mogrify", *crop, str(path)], check=True)
                print(path)
