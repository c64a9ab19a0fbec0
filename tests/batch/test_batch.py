"""Which files and characters a batch takes, and what it prints."""

import os
import pty
import subprocess
from pathlib import Path

import bpy
import pytest

from ..support import rigs
from ..support.batches import outputs, put
from ..support.rigs import add_rig, human_layout
from ..support.running import COMMAND, ENVIRONMENT, command, load, run

pytestmark = pytest.mark.usefixtures("in_a_folder")


def test_folders_and_globs_are_mirrored():
    put(
        "lib/a.bvh",
        "lib/deep/b [1].BVH",
        "lib/notes.txt",
        "lib/._a.bvh",
        "more/x/c.Bvh",
        "more/d.txt",
    )
    Path("lib/loop").symlink_to(".")
    assert run("export", "lib", "more/**/*.bvh", "lib/deep/b [1].BVH", "-o", "out") == 0
    assert outputs() == ["a.mmcp.json", "deep/b [1].mmcp.json", "x/c.mmcp.json"]


@pytest.mark.parametrize(
    "given", ["gone.fbx", "none/*.fbx", "a.txt", "empty.blend", "two.blend", "bad.glb"]
)
def test_a_file_that_cannot_be_exported_gets_one_line(scene, given):
    put("a.txt", "bad.glb")
    rigs.save(Path("empty.blend").absolute())
    for name in "AB":
        add_rig(human_layout(), name)
    rigs.save(Path("two.blend").absolute())
    done = command("export", given, "-o", "a.json")
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1)
    assert done.stderr.startswith(f"{given}: error [")


def test_a_terminal_gets_a_bar_and_a_summary_without_chatter(dancer):
    Path("lib").mkdir()
    bpy.ops.export_scene.fbx(filepath=str(Path("lib/a.fbx").absolute()))
    bpy.ops.export_scene.gltf(filepath=str(Path("lib/b.glb").absolute()))
    piped = command("export", "lib", "-o", "out")
    assert (piped.stdout, piped.stderr) == ("Inputs: 2 ok. Files written: 2. Warnings: 0.\n", "")
    ours, theirs = pty.openpty()
    subprocess.run(
        [*COMMAND, "export", "lib", "-o", "out"], env=ENVIRONMENT, stderr=theirs, check=True
    )
    assert b"[############............]  50% 1 of 2" in os.read(ours, 9999)


def test_characters_of_other_scenes_are_exported_at_their_own_rate_or_named(hero):
    other, twin = bpy.data.scenes.new("Other"), add_rig(human_layout(), "Twin")
    other.render.fps = 50
    other.collection.objects.link(twin)
    bpy.context.scene.collection.objects.unlink(twin)
    rigs.save(Path("a.blend").absolute())
    assert run("export", "a.blend", "-o", "out") == 0
    assert [load(f"out/{name}")["timing"]["fps"] for name in outputs()] == [24, 50]
    assert '"Twin"' in command("export", "a.blend", "-o", "a.json").stderr
    assert run("export", "a.blend", "-o", "picked", "--armature", "Twin") == 0
    assert outputs("picked") == ["a__Twin.mmcp.json"]
