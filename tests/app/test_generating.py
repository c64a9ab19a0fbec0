"""Generate in the application, with the mouse and the keyboard."""

import json
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import bpy
import pytest
import window
from window import ADDON

from ..support import hosted, oracle, rigs, servers
from ..support.windows import assert_no_error, until

pytestmark = pytest.mark.app
HELPERS = f"""
import pathlib, sys
jobs, results = sys.modules["{ADDON}.ui.jobs"], sys.modules["{ADDON}.ui.results"]
redraws = []
bpy.types.SpaceView3D.draw_handler_add(lambda: redraws.append(1), (), "WINDOW", "POST_PIXEL")
def hero():
    return next(o for o in bpy.data.objects if o.type == "ARMATURE" and o.name != "metarig")
def way(bone):
    places = []
    for frame in (1, 100):
        bpy.context.scene.frame_set(frame)
        places.append(hero().matrix_world @ hero().pose.bones[bone].head)
    return (places[1] - places[0]).length
def children():
    own = pathlib.Path("/proc/thread-self/children").read_text().split()
    return len(own)
"""
STATUS, KEEP, DISCARD, SECOND_TAKE = 285, 351, 375, 427
WAITING = "jobs.running and jobs.running[0].state == 'Generating'"
CHARACTERS = {
    "fbx": ("bpy.ops.import_scene.fbx(filepath={fbx!r})", "Bip01 L Foot"),
    "rigify": (
        "import addon_utils; addon_utils.enable('rigify', default_set=True)\n"
        "bpy.ops.object.armature_human_metarig_add(); bpy.ops.pose.rigify_generate()",
        "foot_ik.L",
    ),
}


@contextmanager
def studio(blender, user, folder, url):
    with window.opened(blender, user, folder, (1100, 800)) as shown:
        shown.do(HELPERS)
        shown.do(f"bpy.context.preferences.addons['{ADDON}'].preferences.server = '{url}'")
        yield shown
        assert_no_error(shown)


def add_hero(shown):
    shown.show_example()
    shown.do(
        "rig.animation_data_clear(); stored = rig.mmcp\n"
        "stored.ground, stored.path, stored.key_poses = None, 'START', 'NONE'\n"
        "stored.pins.clear(); bpy.ops.ed.undo_push()"
    )


@pytest.mark.parametrize("kind", CHARACTERS)
def test_a_fresh_character_walks_and_the_viewport_redraws_meanwhile(
    blender, user, shared, tmp_path, kind
):
    backbone, (add, foot) = servers.replaying(shared, "walk_turn_sneak"), CHARACTERS[kind]
    backbone.seconds = 5
    with servers.serving(backbone) as server, studio(blender, user, tmp_path, server.url) as shown:
        shown.do("bpy.data.batch_remove(list(bpy.data.objects))")
        shown.do(add.format(fbx=str(shared / "rigs" / "rocketbox_bip01.fbx")))
        shown.do("bpy.ops.object.select_all(action='DESELECT'); hero().select_set(True)")
        shown.do("bpy.context.view_layer.objects.active = hero()")
        shown.show_sidebar()
        shown.click_in_sidebar(0.5, window.PROMPT)
        shown.hands("type walks", "key Return")
        with servers.holding(backbone):
            shown.press_generate()
            until(shown, WAITING)
            before = shown.do("result = len(redraws)")
            shown.capture(tmp_path / "waiting.png")
            assert shown.do(f"result = len(redraws) > {before}, bool({WAITING})") == [True, True]
        until(shown, "len(hero().mmcp.takes) and not jobs.running")
        assert (shown.do(f"result = way({foot!r})") > 1, shown.do("result = children()")) == (
            True,
            0,
        )
        assert {segment.prompt for segment in backbone.requests[0].segments} == {"walks"}
        assert set(shown.do("result = [f.severity for f in results.findings_of(hero())]")) == {
            "info"
        }
        shown.capture(tmp_path / "landed.png")


def test_cancel_undo_keep_and_discard(blender, user, model, tmp_path):
    facts = "result = len(hero().mmcp.takes), round(way('Hips'), 1)"
    with studio(blender, user, tmp_path, model.url) as shown:
        add_hero(shown)
        with servers.holding(model.backbone):
            shown.press_generate()
            until(shown, WAITING)
            shown.click_in_sidebar(0.84, window.GENERATE)
            assert shown.do("result = len(jobs.running), children()") == [0, 0]
            assert shown.do(facts) == [0, 0]

            shown.do("hero().mmcp.samples = 3; bpy.ops.ed.undo_push()")
            shown.press_generate()
            until(shown, WAITING)
            shown.hands("mousemove 300 300", "key ctrl+z")
            assert shown.do("result = hero().mmcp.samples, len(jobs.running)") == [1, 1]
        until(shown, "len(hero().mmcp.takes) and not jobs.running")
        assert shown.do(facts) == [3, 2.2]
        shown.hands("key ctrl+z")
        assert shown.do(facts) == [0, 0]
        shown.hands("key ctrl+shift+z")
        assert shown.do(facts) == [3, 2.2]

        shown.click_in_sidebar(0.7, DISCARD)
        assert shown.do(facts) == [0, 0]
        shown.hands("key ctrl+z")
        shown.click_in_sidebar(0.4, SECOND_TAKE)
        shown.click_in_sidebar(0.2, KEEP)
        assert shown.do(facts) == [0, 4.4]


def test_the_first_take_plays_while_others_land_and_esc_stops_them(blender, user, model, tmp_path):
    with studio(blender, user, tmp_path, model.url) as shown:
        shown.do("bpy.data.batch_remove(list(bpy.data.objects))")
        shown.do(CHARACTERS["rigify"][0].replace("_human_", "_basic_human_"))
        shown.do("hero().mmcp.samples, bpy.context.scene.frame_end = 16, 60")
        shown.show_sidebar()
        shown.press_generate()
        until(shown, "len(hero().mmcp.takes)")
        shown.hands("mousemove 300 300", "key space")
        until(shown, "bpy.context.scene.frame_current > 1")
        shown.hands("key space", "key Escape")
        until(shown, "not jobs.running")
        left = "result = len(bpy.data.actions), len(bpy.data.scenes), len(jobs.saved)"
        assert shown.do(left) == [0, 1, 1]


def test_signing_in_with_the_keyboard(blender, user, model, tmp_path, monkeypatch):
    monkeypatch.setattr(hosted, "PASSWORD", "pa55word")
    with hosted.hosting(model) as service, studio(blender, user, tmp_path, service.url) as shown:
        add_hero(shown)
        shown.press_generate()
        until(shown, "not jobs.running")
        shown.click_in_sidebar(0.75, STATUS)
        shown.click_in_sidebar(0.5, STATUS + 36)
        shown.hands(f"type {hosted.EMAIL}", "key Tab", "type pa55word", "key Return", "key Return")
        until(shown, "not jobs.running")
        shown.press_generate()
        until(shown, "len(hero().mmcp.takes)")
        shown.do("bpy.ops.wm.save_userpref()")
        shown.do(f"bpy.ops.wm.save_as_mainfile(filepath='{tmp_path}/a.blend')")
        shown.do("area.type = 'INFO'")
        reports = "bpy.ops.info.select_all(action='SELECT'); bpy.ops.info.report_copy()"
        copied = shown.do(f"{reports}; result = bpy.context.window_manager.clipboard")
    files = [path for path in tmp_path.rglob("*") if path.suffix == ".blend" or path.name == "log"]
    assert len(files) == 3 and hosted.EMAIL in copied
    for text in (copied.encode(), *(path.read_bytes() for path in files)):
        assert not any(secret in text for secret in (b"pa55word", b"acc3ss-", b"r3fresh-"))


def test_a_server_that_dies_is_told_and_changes_nothing(blender, user, model, tmp_path):
    document = json.dumps(servers.client.get_capabilities(model.url, use_cache=False)).encode()

    class Dying(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(document)

        def do_POST(self):
            self.server.server_close()

    server = HTTPServer(("127.0.0.1", 0), Dying)
    threading.Thread(target=lambda: [server.handle_request() for _ in "12"], daemon=True).start()
    with studio(blender, user, tmp_path, f"127.0.0.1:{server.server_port}") as shown:
        add_hero(shown)
        shown.press_generate()
        until(shown, "not jobs.running")
        assert shown.do("result = results.findings_of(rig)[0].code") == "server-error"
        assert shown.do("result = rig.animation_data, children()") == [None, 0]


def test_the_installed_command_generates(blender, user, hero, model, tmp_path):
    line = [blender, "--command", "mmcp_export", "generate", rigs.save(tmp_path / "a.blend")]
    line += ["--server", model.url, "--prompt", "walks", "-o", tmp_path / "b.blend"]
    done = subprocess.run(line, env=user, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "b.blend"))
    assert oracle.shown(bpy.data.objects["Hero"], 20)["Hips"][2] > 0.4
