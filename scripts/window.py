"""Drive the Blender application on a virtual screen. Needs Xvfb, xdotool and ImageMagick."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from environment import ROOT

_PATIENCE = 180.0
PROMPT, GENERATE = 171, 202
"""How far below the top of the sidebar these rows are."""
# Runs in Blender. It executes each order that appears, and answers once the window is redrawn.
_LISTENER = """
import bpy, json, pathlib, sys, traceback
folder, names = pathlib.Path(sys.argv[-1]), {"bpy": bpy}
def answer(reply):
    (folder / "partial").write_text(json.dumps(reply))
    (folder / "partial").rename(folder / "reply")
def soon(job):
    bpy.app.timers.register(job, first_interval=0.2, persistent=True)
def listen():
    if (order := folder / "order").exists():
        source, names["result"], error = order.read_text(), None, None
        order.unlink()
        window = bpy.context.window_manager.windows[0]
        area = max(window.screen.areas, key=lambda area: area.width * area.height)
        names.update(area=area, sidebar=next((r for r in area.regions if r.type == "UI"), None))
        try:
            with bpy.context.temp_override(window=window, area=area):
                exec(source, names)
        except Exception:
            error = traceback.format_exc()
        for area in bpy.context.window_manager.windows[0].screen.areas:
            area.tag_redraw()
        reply = [names["result"], error]
        soon(lambda: soon(lambda: answer(reply)))
    return 0.05
bpy.context.preferences.view.show_splash = False
bpy.context.preferences.view.filebrowser_display_type = "SCREEN"
bpy.app.timers.register(listen, first_interval=0.5, persistent=True)
"""
ADDON = "bl_ext.user_default.mmcp_export"
_OPEN_EVERY_PANEL = f"""
import sys
classes, drawn = sys.modules["{ADDON}.ui.panels"].CLASSES, set()
panels = [each for each in classes if issubclass(each, bpy.types.Panel)]
def watched(draw):
    def wrapper(self, context):
        draw(self, context)
        drawn.add(type(self).__name__)
    return wrapper
for panel in reversed(panels):
    bpy.utils.unregister_class(panel)
for panel in panels:
    panel.bl_options, panel.draw = set(), watched(panel.draw)
    bpy.utils.register_class(panel)
"""


def install(blender: str, archive: Path, folder: Path) -> dict[str, str]:
    """Install and enable the zip for a user of its own. Returns that user's environment."""
    (folder / "user").mkdir(parents=True, exist_ok=True)
    environment = {**os.environ, "BLENDER_USER_RESOURCES": str(folder / "user")}
    line = [
        blender,
        "--command",
        "extension",
        "install-file",
        "-r",
        "user_default",
        "-e",
        str(archive),
    ]
    subprocess.run(line, env=environment, check=True, capture_output=True, timeout=_PATIENCE)
    return environment


class Window:
    def __init__(self, process: "subprocess.Popen[bytes]", folder: Path, display: str) -> None:
        self._process, self._folder = process, folder
        self._environment = {**os.environ, "DISPLAY": display}

    @property
    def log(self) -> str:
        return (self._folder / "log").read_text(errors="replace")

    def do(self, source: str = "") -> Any:
        """Run Python in Blender, where `area` is the main editor. Returns its `result`."""
        (self._folder / "draft").write_text(source)
        (self._folder / "draft").rename(self._folder / "order")
        reply, deadline = self._folder / "reply", time.monotonic() + _PATIENCE
        while not reply.exists():
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"Blender does not answer:\n{self.log}")
            time.sleep(0.02)
        result, error = json.loads(reply.read_text())
        reply.unlink()
        if error:
            raise RuntimeError(error)
        return result

    def hands(self, *gestures: str) -> None:
        """xdotool commands, each given time to take effect."""
        for gesture in gestures:
            subprocess.run(["xdotool", *gesture.split()], env=self._environment, check=True)
            self.do()

    def capture(self, path: Path) -> Path:
        # Blender's own screenshot comes out black on a virtual screen.
        self.do()
        subprocess.run(["import", "-window", "root", str(path)], env=self._environment, check=True)
        return path

    def press_generate(self) -> None:
        """With the mouse. While a job runs, this is where its state is shown."""
        self.click_in_sidebar(0.45, GENERATE)

    def click_in_sidebar(self, share: float, down: int) -> None:
        """At a share of its width, and some pixels below its top."""
        place = f"sidebar.x + sidebar.width * {share}, {down} + bpy.context.window.height"
        x, y = self.do(f"result = {place} - sidebar.y - sidebar.height")
        self.hands(f"mousemove {x:.0f} {y:.0f}", f"mousemove {x + 1:.0f} {y:.0f}", "click 1")

    def show_sidebar(self) -> None:
        self.do("area.spaces[0].show_region_ui, area.spaces[0].show_region_toolbar = True, False")
        self.do("sidebar.active_panel_category = 'MMCP'")

    def open_every_panel(self) -> None:
        """Afterwards `drawn` has the name of each panel that has been drawn."""
        self.do(_OPEN_EVERY_PANEL)

    def show_example(self) -> None:
        """The example scene from above, with our tab open."""
        self.do(f"import sys; sys.path[:0] = [{str(ROOT / 'scripts')!r}]")
        self.do("bpy.data.batch_remove(list(bpy.data.objects))")
        self.do(
            "import example, mathutils\n"
            "rig = example.add_shot()\n"
            "space, view = area.spaces[0], area.spaces[0].region_3d\n"
            "view.view_location, view.view_distance = (1.9, -0.9, 0.4), 6.2\n"
            "view.view_rotation = mathutils.Euler((1.05, 0, 0.35)).to_quaternion()\n"
            "bpy.ops.ed.undo_push()"
        )
        self.show_sidebar()


@contextmanager
def opened(
    blender: str, environment: dict[str, str], folder: Path, size: tuple[int, int], *options: str
) -> Iterator[Window]:
    with ExitStack() as stack:
        geometry = "{}x{}x24".format(*size)
        line = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", geometry]
        screen = stack.enter_context(
            subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        )
        stack.callback(screen.terminate)
        assert screen.stdout
        display = f":{int(screen.stdout.readline())}"
        (folder / "listener.py").write_text(_LISTENER)
        line = [blender, "-noaudio", *options, "--window-geometry", "0", "0", *map(str, size)]
        line += ["--python", str(folder / "listener.py"), "--", str(folder)]
        log = stack.enter_context((folder / "log").open("wb"))
        settings = {**environment, "DISPLAY": display, "PYTHONUNBUFFERED": "1"}
        process = stack.enter_context(subprocess.Popen(line, env=settings, stdout=log, stderr=log))
        stack.callback(process.kill)
        yield Window(process, folder, display)
