"""The Blender application, with its window on a virtual screen."""

import json

import numpy as np
import pytest
import window
from window import ADDON

from ..support.running import load
from ..support.windows import assert_no_error, pixels, until

pytestmark = pytest.mark.app


def arrow(shown, path, width):
    """Where the arrow's pixels are, from the middle of the view: right, and down."""
    red, green, blue = pixels(shown, path, width).transpose(2, 0, 1)
    rows, columns = np.nonzero((green > 235) & (red < 110) & (abs(blue - 145) < 50))
    x, y = shown.do("result = area.x + area.width / 2, area.y + area.height / 2")
    return np.column_stack([columns - x, rows - (len(red) - y)])


def test_the_arrow_turns_and_the_file_menu_exports(blender, user, tmp_path):
    with window.opened(blender, user, tmp_path, (1280, 800)) as shown:
        shown.show_example()
        shown.do(
            "rig.animation_data_clear(); rig.mmcp.path, rig.mmcp.key_poses = 'START', 'NONE'\n"
            "view.view_location, view.view_rotation = (0, 0, 0), (1, 0, 0, 0)\n"
            "view.view_perspective, view.view_distance = 'ORTHO', 5"
        )
        for radians, direction in ((np.pi / 2, (1, 0)), (0, (0, 1)), (-np.pi / 2, (-1, 0))):
            shown.do(f"rig.rotation_euler.z = {radians}")
            found = arrow(shown, tmp_path / "arrow.png", 1280)
            assert (found @ direction).max() > 100 > 30 > (found @ direction).min() * -1
        shown.do("space.overlay.show_overlays = False")
        assert len(arrow(shown, tmp_path / "hidden.png", 1280)) == 0
        shown.do("space.overlay.show_overlays = True")
        shown.do("bpy.context.window_manager.mmcp.show_overlay = False")
        assert len(arrow(shown, tmp_path / "hidden.png", 1280)) == 0

        shown.do(f"bpy.ops.wm.save_as_mainfile(filepath={str(tmp_path / 'shot.blend')!r})")
        shown.hands("mousemove 46 14", "click 1", "key e", "key Up")
        shown.capture(tmp_path / "menu.png")
        shown.hands("key Return", "mousemove 600 400")
        shown.capture(tmp_path / "dialog.png")
        shown.hands("key Return")
        path = load(tmp_path / "Hero.mmcp.json")["constraints"][0]
        assert path["heading_radians"] == [-np.pi / 2]
        assert_no_error(shown)


def test_every_panel_draws_in_every_state(blender, user, strict_server, tmp_path):
    with window.opened(blender, user, tmp_path, (900, 4200), "--online-mode") as shown:
        shown.open_every_panel()
        shown.show_example()
        shown.do(
            f"own, stored = bpy.context.preferences.addons['{ADDON}'].preferences, rig.mmcp\n"
            f"own.server = '{strict_server.url}'\n"
            "bpy.ops.screen.screen_full_area(); bpy.ops.mmcp.fetch()"
        )
        until(shown, "rig.mmcp.capabilities")
        shown.do(
            "stored.ground = None\n"
            "bpy.ops.mmcp.generate(); bpy.context.window_manager.mmcp.show_notes = True"
        )
        until(shown, "len(rig.mmcp.takes)")
        shown.do(
            "bpy.ops.mmcp.remap(joint='Back2', bone='Chest')\n"
            "stored.guidance, stored.key_poses, stored.key_frames = 'SEPARATED', 'CHOSEN', '1, 500'"
        )
        assert json.loads(shown.do("result = rig.mmcp.capabilities"))["models"][0]["fps"] == 30
        shown.do("bpy.ops.mmcp.check()")
        shown.capture(tmp_path / "panels.png")
        assert shown.do("result = [p.__name__ for p in panels if p.__name__ not in drawn]") == []
        for change in (
            "stored.blocks[0].kind, stored.path = 'VIDEO', 'WAYPOINTS'",
            "bpy.ops.mmcp.entry_add(list='WAYPOINTS'); stored.blocks[0].kind = 'REFERENCE'",
            "stored.waypoints[0].target = bpy.data.objects['Handle']",
            "bpy.context.window_manager.mmcp.convention, stored.path = 'MACH1', 'TRAVEL'",
            "bpy.context.view_layer.objects.active = rig; bpy.ops.object.mode_set(mode='EDIT')",
            "rig.data.edit_bones.remove(rig.data.edit_bones['Toe.L'])",
            "bpy.ops.object.mode_set(mode='OBJECT'); rig.mmcp.roles.hips = 'Gone'",
            "rig.mmcp.roles.hips, rig.mmcp.capabilities = '', '{'",
            "rig.mmcp.capabilities, rig.scale = '', (0, 0, 0)",
            "bpy.data.objects.remove(rig)",
        ):
            shown.do(change)
            for tab in ("PATH", "POSES", "PINS", "PROMPTS") if "stored" in change else ():
                shown.do(f"bpy.context.window_manager.mmcp.tab = '{tab}'")
        assert_no_error(shown)


def test_undo_loading_and_disabling_leave_nothing_behind(
    blender, user, hero, export, open_server, tmp_path
):
    with window.opened(blender, user, tmp_path, (1000, 700)) as shown:
        shown.show_example()
        shown.do(f"bpy.ops.export_scene.mmcp(filepath={str(tmp_path / 'a.json')!r})")
        (tmp_path / "a.gltf").write_text(json.dumps(open_server.answer(load(tmp_path / "a.json"))))
        facts = "rig = bpy.data.objects['Hero']\n"
        facts += "result = len(bpy.data.actions), rig.animation_data.action.name, rig.mmcp.forward"
        before = shown.do(facts)
        for edit in (
            f"import_scene.mmcp('INVOKE_DEFAULT', True, filepath={str(tmp_path / 'a.gltf')!r})",
            "mmcp.flip(True)",
        ):
            shown.do(f"bpy.ops.{edit}")
            assert shown.do(facts) != before
            shown.do("bpy.ops.ed.undo()")
            assert shown.do(facts) == before
        shown.do(f"bpy.ops.preferences.addon_disable(module='{ADDON}')")
        assert len(arrow(shown, tmp_path / "disabled.png", 1000)) == 0
        shown.do(f"bpy.ops.preferences.addon_enable(module='{ADDON}')")
        assert len(arrow(shown, tmp_path / "enabled.png", 1000)) > 50
        shown.do("bpy.app.timers.register(lambda: bpy.ops.wm.read_homefile() and None)")
        assert shown.do("result = 'Hero' in bpy.data.objects") is False
        assert_no_error(shown)
