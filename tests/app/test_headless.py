"""The Blender application, without a window."""

import os
import shutil
import subprocess
from pathlib import Path

import bpy
import pytest
from example import add_shot

from ..support import oracle, rigs
from ..support.running import ROOT, load

pytestmark = pytest.mark.app
SCRIPT = "--python", "clone/scripts/batch_export.py", "--"


@pytest.fixture
def app(blender, tmp_path):
    for folder in ("scripts", "mmcp_export"):
        shutil.copytree(ROOT / folder, tmp_path / "clone" / folder)

    def start(*arguments, environment=None):
        environment = environment or {**os.environ, "BLENDER_USER_RESOURCES": str(tmp_path)}
        line = [blender, *map(str, arguments)]
        done = subprocess.run(
            line, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )
        assert "Traceback" not in done.stdout + done.stderr
        return done

    return start


def test_the_script_exports_the_open_scene_from_a_bare_clone(app, scene, export, tmp_path):
    add_shot()
    opened = "-b", rigs.save(tmp_path / "shot.blend"), *SCRIPT
    assert app(*opened, "-o", "out", "--forward", "-Y").returncode == 0
    oracle.assert_same(load(tmp_path / "out" / "shot.mmcp.json"), export().request)
    assert app(*opened, "-o", "out", "--armature", "Nobody").returncode == 1
    assert app(*opened).returncode == 2


def test_the_script_finds_the_settings_of_a_library_override(app, hero, tmp_path):
    library = rigs.save(tmp_path / "library.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(library), link=True) as (_, wanted):
        wanted.objects = ["Hero"]
    own = wanted.objects[0].override_create()
    bpy.context.scene.collection.objects.link(own)
    own.mmcp.prompt = "walk"
    opened = "-b", rigs.save(tmp_path / "shot.blend")
    assert app(*opened, *SCRIPT, "-o", "a.json").returncode == 0
    assert load(tmp_path / "a.json")["segments"][0]["prompt"] == "walk"
    assert (
        "settings-not-loaded" in app(*opened, "--python-expr", "1", *SCRIPT, "-o", "a.json").stderr
    )


@pytest.mark.parametrize("route", [("-b", *SCRIPT), ("--command", "mmcp_export")])
def test_a_batch_on_each_route(app, user, route, tmp_path):
    (tmp_path / "lib").mkdir()
    for name, text in {"a.bvh": rigs.BVH, "b.bvh": rigs.BVH, "c.fbx": "no"}.items():
        (tmp_path / "lib" / name).write_text(text)
    done = app(*route, "lib", "-o", "out", "--jobs", "2", "--reference", environment=user)
    assert (done.returncode, "2 ok, 1 failed" in done.stdout) == (1, True)
    assert app(*route, "validate", "out", environment=user).stdout.count(": valid") == 2


def test_the_zip_installs_exports_disables_and_enables_again(app, user, archive, hero, tmp_path):
    assert app("--command", "extension", "validate", archive).returncode == 0
    source = (
        "import bpy\n"
        "name = 'bl_ext.user_default.mmcp_export'\n"
        "bpy.ops.export_scene.mmcp(filepath='//first')\n"
        "bpy.ops.preferences.addon_disable(module=name)\n"
        "assert 'mmcp' not in dir(bpy.ops.export_scene)\n"
        "bpy.ops.preferences.addon_enable(module=name)\n"
        "bpy.ops.export_scene.mmcp(filepath='//second')\n"
    )
    hero.mmcp.prompt = "walk"
    done = app(
        "-b",
        rigs.save(tmp_path / "a.blend"),
        "--python-exit-code",
        "3",
        "--python-expr",
        source,
        environment=user,
    )
    assert (done.returncode, "Error" in done.stdout + done.stderr) == (0, False)
    assert load(tmp_path / "first.mmcp.json") == load(tmp_path / "second.mmcp.json")
    assert load(tmp_path / "first.mmcp.json")["segments"][0]["prompt"] == "walk"


def test_the_extension_brings_the_client_and_honours_online_access(
    app, user, hero, export, open_server, tmp_path
):
    send = (
        "--command",
        "mmcp_export",
        "send",
        export().path,
        "--server",
        open_server.url,
        "-o",
        "a.gltf",
    )
    elsewhere = *send, "--server", "https://example.invalid"
    assert "[offline]" in app("--offline-mode", *elsewhere, environment=user).stderr
    assert app("--offline-mode", *send, environment=user).returncode == 0
    assert (
        app(
            "--command", "mmcp_export", "import", "a.gltf", "-o", "a.blend", environment=user
        ).returncode
        == 0
    )
    assert Path(tmp_path, "a.blend").stat().st_size
