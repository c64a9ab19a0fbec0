"""No run loses a user's work."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import bpy
import pytest

from mmcp_export.findings import Refusal
from mmcp_export.formats import blend
from mmcp_export.protocol import files

from ..support import rigs
from ..support.batches import batch, put
from ..support.running import COMMAND, ENVIRONMENT, ROOT, command, load, run

pytestmark = pytest.mark.usefixtures("in_a_folder")


@pytest.fixture
def answer(dancer, export, open_server):
    put("a.gltf", text=json.dumps(open_server.answer(export("--reference").request)))
    return "a.gltf"


def test_a_scene_that_is_replaced_is_kept_and_that_is_said(answer, capsys):
    before = rigs.save(Path("work.blend").absolute()).read_bytes()
    assert run("import", answer, "-o", "work.blend") == 0
    assert Path("work.blend1").read_bytes() == before
    assert "work.blend1" in capsys.readouterr().err


def test_onto_keeps_workspaces_and_data_without_users(answer):
    bpy.data.workspaces[0].name = "Mine"
    # Saving drops the mesh, which leaves its material in the file with no user.
    bpy.data.meshes.new("Unused").materials.append(bpy.data.materials.new("Paint"))
    rigs.save(Path("work.blend").absolute())
    assert command("import", answer, "--onto", "work.blend", "-o", "work.blend").returncode == 0
    with bpy.data.libraries.load(str(Path("work.blend").absolute())) as (saved, _):
        assert ("Mine" in saved.workspaces, saved.materials) == (True, ["Paint"])


def test_a_newer_blenders_file_is_not_rewritten_in_place(answer):
    path = Path("new.blend").absolute()
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True, compress=False)
    major, minor = bpy.app.version[:2]
    data = path.read_bytes().replace(b"%d%02d" % (major, minor), b"%d%02d" % (major, minor + 1), 1)
    path.write_bytes(data)
    refused, warned = (
        command("import", answer, "--onto", path, "-o", o) for o in (path, "b.blend")
    )
    assert (refused.returncode, path.read_bytes(), warned.returncode) == (1, data, 0)
    assert "error [newer-file]" in refused.stderr and "warning [newer-file]" in warned.stderr


@pytest.mark.parametrize(
    "line",
    [
        "export a.bvh -o out --capabilities c.json --report c.json",
        "export a.bvh -o link.json --capabilities c.json --bundle",
        "send c.json --server http://127.0.0.1:9 -o link.gltf",
        "import c.json -o link.blend",
    ],
)
def test_no_output_may_be_an_input(line, capsys):
    put("a.bvh", "c.json")
    for suffix in ("json", "gltf", "blend"):
        os.link("c.json", f"link.{suffix}")
    assert run(*line.split()) == 2
    assert "name the same file" in capsys.readouterr().err


@pytest.mark.parametrize("lost", ["parent", "action", "other"])
def test_a_missing_library_is_named_and_stops_a_rig_that_needs_it(dancer, export, lost):
    library = Path("lib.blend").absolute()
    bpy.data.libraries.write(str(library), {dancer.animation_data.action, rigs.add_object("Cart")})
    with bpy.data.libraries.load(str(library), link=True) as (source, target):
        target.objects, target.actions = ["Cart"], source.actions
    bpy.context.scene.collection.objects.link(target.objects[0])
    if lost == "parent":
        dancer.parent = target.objects[0]
    elif lost == "action":
        dancer.animation_data.action = target.actions[0]
    rigs.save(Path("a.blend").absolute())
    library.unlink()
    result = export("a.blend", fails=None if lost == "other" else "missing-library")
    assert "lib.blend" in result.finding("missing-library")["message"]


def test_other_formats_in_a_folder_are_told_of():
    put("lib/a.bvh", "lib/b.usd", "lib/c.DAE", "lib/notes.txt")
    code, entries = batch("lib")
    assert (code, [entry["status"] for entry in entries.values()]) == (
        0,
        ["ok", "skipped", "skipped"],
    )
    assert entries["lib/b.usd"]["findings"][0]["code"] == "unknown-format"
    assert batch("lib", "--strict")[1]["lib/b.usd"]["status"] == "failed"


def test_a_glob_below_a_folder_with_brackets():
    put("a [v2]/b/c.bvh")
    assert batch("a [v2]/**/*.bvh")[1]["a [v2]/b/c.bvh"]["outputs"] == ["out/b/c.mmcp.json"]


@pytest.mark.parametrize("suffix", ["bvh", "blend", "fbx", "glb"])
def test_a_file_name_that_is_not_utf_8(dancer, suffix):
    put("a.bvh")
    rigs.save(Path("a.blend").absolute())
    bpy.ops.export_scene.fbx(filepath="a.fbx"), bpy.ops.export_scene.gltf(filepath="a.glb")
    Path(f"a.{suffix}").rename(name := f"caf\udce9.{suffix}")
    assert (
        command("export", name, "-o", "out", "--report", "r.json", "--skip-existing").returncode
        == 0
    )
    (request,) = Path("out").glob("*.json")
    Path(request).rename("caf\udce9.json")
    assert command("import", "caf\udce9.json", "--onto", name, "-o", "\udce9.blend").returncode == 0


def test_a_closed_stdout_stops_nothing():
    put("a.bvh")
    for line in ("export a.bvh -o a.json", "import a.json -o a.blend", "validate a.json"):
        assert command(*line.split(), preexec_fn=lambda: os.close(1)).returncode == 0


def test_validating_a_folder_with_no_request_fails(capsys):
    put("lib/c.json", text='{"models": []}')
    assert run("validate", "lib") == 1
    assert "no request" in capsys.readouterr().err


def test_a_hang_up_writes_the_report():
    put(*(f"lib/{number}.bvh" for number in range(300)))
    line = [*COMMAND, "export", "lib", "-o", "out", "--report", "r.json"]
    heeds = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    with subprocess.Popen(line, env=ENVIRONMENT, **heeds) as process:
        while not list(Path().glob("out/*.json")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGHUP)
    assert (process.returncode, load("r.json")["summary"]["not-run"] > 0) == (130, True)


def test_what_a_killed_run_left_is_cleared_and_a_running_ones_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    source = (
        "import os, pathlib, sys; from mmcp_export.protocol import temporary_files as t\n"
        "with t.folder(): t.file_beside(pathlib.Path(sys.argv[1])).touch(); os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", source, tmp_path / "a.json"], cwd=ROOT, check=False)
    assert len(list(tmp_path.iterdir())) == 2
    (tmp_path / "mmcp-notes.tmp").touch()
    with files.replacing(tmp_path / "b.json") as temporary:
        temporary.touch()
        files.write_text(tmp_path / "a.json", "{}")
    assert {path.name for path in tmp_path.iterdir()} == {"a.json", "b.json", "mmcp-notes.tmp"}


def test_a_blend_that_does_not_fit_is_told_so(hero, tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(Refusal, match="Free some space"):
            blend.save(tmp_path / "a.blend")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == []
