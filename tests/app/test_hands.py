"""What only a mouse and a keyboard can try."""

import pytest
import window
from window import ADDON

from ..support.running import load
from ..support.windows import assert_no_error, pixels, until

pytestmark = pytest.mark.app
WIDTH = 1200
TAKES_HEADER, BLOCK_END = 318, 659
OPEN_DIALOG = "mousemove 46 14", "click 1", "key e", "key Up", "key Return", "mousemove 600 400"
DIALOG = "bpy.context.window.screen.areas[0].spaces[0].active_operator"


@pytest.fixture
def shown(blender, user, tmp_path):
    with window.opened(blender, user, tmp_path, (WIDTH, 1000)) as own:
        own.show_example()
        own.do(f"import sys; ui = sys.modules['{ADDON}.ui']")
        own.do(f"bpy.ops.wm.save_as_mainfile(filepath={str(tmp_path / 'shot.blend')!r})")
        yield own
        assert_no_error(own)


def blocks(shown):
    return shown.do("result = [(b.start, b.end) for b in bpy.data.objects['Hero'].mmcp.blocks]")


def on_timeline(shown, frame):
    x, y = shown.do(
        "line = next(a for a in bpy.context.screen.areas if a.type == 'DOPESHEET_EDITOR')\n"
        "own = next(region for region in line.regions if region.type == 'WINDOW')\n"
        "with bpy.context.temp_override(area=line, region=own):\n"
        "    top = ui.overlays.timeline.band(bpy.context)[1]\n"
        "y = bpy.context.window.height - own.y - top + 4\n"
        f"result = own.x + own.view2d.view_to_region({frame}, 0)[0], y"
    )
    return f"mousemove {x:.0f} {y:.0f}"


def test_blocks_are_dragged_and_typed_and_never_overlap(shown):
    shown.hands(on_timeline(shown, 80.5), "mousedown 1", on_timeline(shown, 100.5), "mouseup 1")
    assert blocks(shown) == [[1, 100], [101, 120]]
    shown.hands("mousedown 1", on_timeline(shown, 50.5))
    assert blocks(shown) == [[1, 50], [51, 120]]
    shown.hands("key Escape", "mouseup 1", "key ctrl+z")
    assert blocks(shown) == [[1, 80], [91, 120]]
    shown.click_in_sidebar(0.3, TAKES_HEADER)
    shown.click_in_sidebar(0.62, BLOCK_END)
    shown.hands("type 500", "key Return")
    assert blocks(shown) == [[1, 119], [120, 120]]


def test_an_unkeyed_turn_outlasts_the_ghosts_and_no_row_moves(shown, tmp_path):
    def below_the_heading():
        x, width = shown.do("result = sidebar.x, sidebar.width")
        shown.hands("mousemove 300 300")
        return pixels(shown, tmp_path / "rows.png", WIDTH)[240:850, x + 20 : x + width - 40]

    shown.do("space.overlay.show_floor = False; view.view_location.z = 50")
    before = below_the_heading()
    shown.hands("key r", "key z", "type 45", "key Return")
    until(shown, "not bpy.app.timers.is_registered(ui.overlays.ghosts._when_at_rest)")
    assert shown.do("result = ui.overlays.ghosts._read[rig.session_uid][1].frames") == [1, 120]
    assert shown.do("result = round(rig.rotation_euler.z, 2)") == 2.36
    for change in ("pass", "bpy.context.scene.frame_set(30)", "bpy.ops.mmcp.flip()"):
        shown.do(change)
        assert (abs(below_the_heading() - before) > 40).mean() < 0.001


def test_the_dialog_keeps_its_choices_for_one_character_only(shown, tmp_path):
    shown.hands(*OPEN_DIALOG)
    shown.do(f"{DIALOG}.reference = True")
    shown.hands("key Return")
    assert load(tmp_path / "Hero.mmcp.json")["segments"][0]["type"] == "motion_reference"
    shown.hands(*OPEN_DIALOG)
    assert shown.do(f"result = {DIALOG}.reference") is True
    shown.hands("key Escape")
    shown.do("example.add_rig(example.human_layout(), 'Other').mmcp.prompt = 'sits'")
    shown.hands(*OPEN_DIALOG, "key Return")
    assert load(tmp_path / "Other.mmcp.json")["segments"][0]["prompt"] == "sits"


def test_a_long_export_shows_its_progress_and_esc_stops_it(shown, tmp_path):
    shown.do(
        "import time; scene = bpy.context.scene; scene.frame_set(7); rig.location.z = 5\n"
        "rig.mmcp.key_poses, rig.mmcp.path, delay = 'NONE', 'TRAVEL', [0.2]\n"
        "bpy.app.handlers.frame_change_post.append(lambda *_: time.sleep(delay[0]))"
    )
    state = "result = scene.frame_current, rig.location.z, len(bpy.data.objects)"
    before = shown.do(state)
    shown.hands(*OPEN_DIALOG, "key Return")
    until(shown, "0.02 < ui.sliced_work.under_way[0].share < 1")
    shown.capture(tmp_path / "progress.png")
    shown.hands("key Escape")
    assert (shown.do("result = len(ui.sliced_work.under_way)"), shown.do(state)) == (0, before)
    assert not (tmp_path / "Hero.mmcp.json").exists()
    shown.do("delay[0] = 0.01")
    shown.hands(*OPEN_DIALOG, "key Return")
    until(shown, "not ui.sliced_work.under_way")
    assert len(load(tmp_path / "Hero.mmcp.json")["constraints"][0]["frames"]) == 120


def test_dialogs_that_would_land_a_take_can_be_closed(shown):
    shown.do("example.add_rig(example.human_layout(), 'Other'); actions = len(bpy.data.actions)")
    for operator in ("import_scene.mmcp", "mmcp.take_from_action"):
        shown.hands("mousemove 600 400")
        assert shown.do(f"result = list(bpy.ops.{operator}('INVOKE_DEFAULT'))") == ["RUNNING_MODAL"]
        shown.hands("mousemove 602 402", "key Escape")
    assert shown.do("result = len(bpy.data.actions) - actions") == 0
    assert_no_error(shown)


def test_a_json_file_is_claimed_on_our_tab_alone(shown):
    def claimed(region):
        return shown.do(
            f"own = next(region for region in area.regions if region.type == '{region}')\n"
            "with bpy.context.temp_override(region=own):\n"
            "    result = ui.operators.exporting.IO_FH_mmcp.poll_drop(bpy.context)"
        )

    assert (claimed("UI"), claimed("WINDOW")) == (True, False)
    shown.do("sidebar.active_panel_category = 'Item'")
    assert claimed("UI") is False
