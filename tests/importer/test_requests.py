import json

import bpy
import numpy as np
import pytest
from example import add_shot
from motionmcp import client

from ..support import oracle, rigs, samples
from ..support.running import load, run


def again(export, path):
    """The request that comes from importing `path` into an empty file, and exporting it."""
    bpy.ops.wm.read_homefile(use_empty=True)
    assert bpy.ops.import_scene.mmcp(filepath=str(path)) == {"FINISHED"}
    return export("--armature", bpy.context.object.name).request


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--prompt", "walk", "--key-poses", "--seed", "3", "--guidance", "1.5", "--samples", "2"),
        ("--reference", "--fps", "30"),
        ("--reference", "--key-poses", "--path", "travel"),
        ("--rest-rotations", "bone"),
        ("--pose-prompt", "sit", "--path", "none"),
        ("--video", "https://example.invalid/a.mp4", "--forward", "+X"),
        ("--bones", "all", "--key-poses"),
    ],
)
@pytest.mark.parametrize("add", [rigs.add_mixamo, rigs.add_unreal])
def test_export_import_export_is_the_same(scene, export, add, options):
    rig = add()
    rig.rotation_euler.z, rig.data.bones[-1].name = 2.5, " e\u0301"
    rigs.dance(rig)
    first = export(*options)
    oracle.assert_same(again(export, first.path), first.request)


def test_a_whole_shot_comes_back_editable(scene, export):
    add_shot()
    first = export()
    second = again(export, first.path)
    grounds = [request["constraints"].pop()["points"] for request in (first.request, second)]
    oracle.assert_same(second, first.request)
    x, _, height = np.array(grounds[1]).T
    assert height == pytest.approx(0.1 * np.maximum(x, 0), abs=0.02)
    stored = bpy.context.object.mmcp
    assert [(b.text, b.start, b.end) for b in stored.blocks][::2] == [
        ("walks up a ramp", 1, 80),
        ("reaches for a handle", 91, 120),
    ]
    assert [(pin.bone, pin.start, pin.end) for pin in stored.pins] == [("Hand.R", 110, 120)]


def test_another_rigs_reference_and_an_inlined_video_come_back(hero, export, tmp_path):
    rigs.dance(rigs.add_mixamo())
    first = export("--reference-rig", bpy.context.object.name)
    (tmp_path / "take.webm").write_bytes(b"film")
    second = export("--armature", "Hero", "--video", tmp_path / "take.webm")
    for result in (first, second):
        oracle.assert_same(again(export, result.path), result.request)


def test_a_scene_with_animation_keeps_its_rate(dancer, export):
    first = export("--fps", "30", "--key-poses", "--prompt", "walk")
    bpy.ops.import_scene.mmcp(filepath=str(first.path))
    assert (bpy.context.scene.render.fps, bpy.context.scene.frame_end) == (24, 20)
    oracle.assert_same(export("--armature", bpy.context.object.name).request, first.request)


@pytest.mark.parametrize("document", samples.valid_requests())
def test_other_tools_requests_come_in(scene, export, tmp_path, document):
    (tmp_path / "theirs.json").write_text(json.dumps(document))
    ours = again(export, tmp_path / "theirs.json")
    assert oracle.furthest(oracle.rest_places(ours), oracle.rest_places(document)) < 1e-5
    for part in ("segments", "constraints"):
        assert {e["type"] for e in ours.get(part, [])} == {
            e["type"] for e in document.get(part, [])
        }
    assert ours.get("options") == document.get("options")


def test_capabilities_give_the_canonical_skeleton(scene, export, strict_server, tmp_path):
    document = client.get_capabilities(strict_server.url, use_cache=False)
    (tmp_path / "caps.json").write_text(json.dumps(document))
    bpy.ops.import_scene.mmcp(filepath=str(tmp_path / "caps.json"))
    rig = bpy.context.object
    truth = oracle.rest_places({"skeleton": document["models"][0]["canonical_skeleton"]})
    assert oracle.furthest(truth, oracle.at_rest(rig)) < 1e-6
    rigs.dance(rig, hips="Pelvis")
    # A mapped shot is sent from the origin, so this one starts there.
    rigs.key(rig.pose.bones["Pelvis"], "location", {1: (0, 0, 0)})
    rigs.key(rig.pose.bones["Pelvis"], "rotation_quaternion", {1: (1, 0, 0, 0)})
    request = export("--key-poses").request
    strict_server.answer(request)
    assert oracle.mismatch(request, rig) < 1e-4


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "empty"),
        (b'{"name": "a package"}', "not an MMCP request"),
        (b'{"asset": {"version": "2.0"}}', "not a server's answer"),
        (b'{"asset": {}, "extensions": {"MMCP_motion": {}}, "nodes": []}', "damaged"),
        (b"glTF\2\0\0\0\xff", "damaged"),
        (b'{"models": []}', "capabilities"),
        (
            json.dumps(samples.request(segments=[samples.text(0)])).encode(),
            "Prompt 1 duration frames",
        ),
        (
            json.dumps(
                {
                    "protocol_version": "1.0",
                    "requests": [samples.request(segments=[samples.text(n)]) for n in (9, 10**9)],
                }
            ).encode(),
            "range",
        ),
    ],
)
def test_a_bad_file_leaves_the_scene_as_it_was(hero, tmp_path, content, said):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(RuntimeError, match=said):
        bpy.ops.import_scene.mmcp(filepath=str(tmp_path / "bad.json"))
    assert (list(bpy.data.objects), len(bpy.data.armatures), len(bpy.data.actions)) == (
        [hero],
        1,
        0,
    )
    assert (bpy.context.object, hero.select_get()) == (hero, True)
    assert run("import", tmp_path / "bad.json", "-o", tmp_path / "a.blend") == 1
    assert not (tmp_path / "a.blend").exists()


def test_the_command_writes_a_blend(dancer, export, tmp_path):
    first = export("--key-poses")
    assert run("import", first.path, "-o", tmp_path / "new" / "a.blend") == 0
    assert run("export", tmp_path / "new" / "a.blend", "-o", tmp_path / "b.json") == 0
    oracle.assert_same(load(tmp_path / "b.json"), first.request)
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["a.blend"]
