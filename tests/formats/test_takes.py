"""FBX and glTF files: their takes, their time, and why one does not open."""

import json
import math
import resource
from pathlib import Path

import bpy
import numpy as np
import pytest

from ..support import oracle, rigs
from ..support.batches import batch, put
from ..support.running import command, load

pytestmark = pytest.mark.usefixtures("in_a_folder")


def written(name, **more):
    if name.endswith("fbx"):
        bpy.ops.export_scene.fbx(
            filepath=name, bake_anim_simplify_factor=0, add_leaf_bones=False, **more
        )
    else:
        bpy.ops.export_scene.gltf(filepath=str(Path(name).absolute()), **more)
    return name


def retimed_gltf(rate):
    """Blender's exporter has its own idea of fps_base, so the times are written here."""
    bpy.context.scene.render.fps = 30
    document = load(written("a.gltf", export_format="GLTF_SEPARATE"))
    data = bytearray(Path("a.bin").read_bytes())
    for index in {s["input"] for s in document["animations"][0]["samplers"]}:
        accessor = document["accessors"][index]
        start = document["bufferViews"][accessor["bufferView"]]["byteOffset"]
        times = np.frombuffer(data, np.float32, accessor["count"], start)
        times *= 30 / rate
        accessor["min"], accessor["max"] = [float(times[0])], [float(times[-1])]
    put("a.bin", text=bytes(data))
    put("a.gltf", text=json.dumps(document))
    return "a.gltf"


@pytest.mark.parametrize("kind", ["fbx", "gltf"])
def test_ntsc_keeps_its_rate_and_has_every_frame_once(hero, export, kind):
    scene = bpy.context.scene
    scene.frame_end = 200
    rigs.dance(hero, (1, 90, 200))
    name = retimed_gltf(30 / 1.001) if kind == "gltf" else None
    scene.render.fps, scene.render.fps_base = 30, 1.001
    request = export(name or written("a.fbx"), "--reference").request
    assert (request["timing"]["fps"], request["segments"][0]["duration_frames"]) == (29.97003, 200)
    assert oracle.mismatch(request, hero) < 2e-4


@pytest.mark.parametrize("rate", [30.03, 60.06, 7, 37.5])
def test_evenly_spaced_keys_give_every_frame_once_at_any_rate(hero, export, rate):
    bpy.context.scene.frame_end = 200
    rigs.dance(hero, (1, 90, 200))
    request = export(retimed_gltf(rate), "--reference").request
    assert request["timing"]["fps"] == pytest.approx(rate, rel=1e-4)
    assert request["segments"][0]["duration_frames"] == 200


def test_bones_that_are_animated_by_pointer_move(dancer, export):
    document = load(written("a.gltf", export_format="GLTF_SEPARATE"))
    plain = export("a.gltf", "--reference").request
    document["extensionsUsed"] = ["KHR_animation_pointer"]
    for channel in document["animations"][0]["channels"]:
        pointer = {"pointer": "/nodes/{node}/{path}".format(**channel["target"])}
        channel["target"] = {"path": "pointer", "extensions": {"KHR_animation_pointer": pointer}}
    put("a.gltf", text=json.dumps(document))
    oracle.assert_same(export("a.gltf", "--reference").request, plain)


def test_a_take_that_starts_before_time_zero_is_whole(hero, export):
    rigs.dance(hero, (-23, 0, 26.4))
    # The exporter's own option for keeping a take's times is not on its operator.
    from io_scene_fbx import export_fbx_bin as writer

    plain = writer.fbx_animations_do
    writer.fbx_animations_do = lambda data, ref, first, last, _, **more: plain(
        data, ref, first, last, False, **more
    )
    try:
        written("a.fbx", bake_anim_use_nla_strips=False)
    finally:
        writer.fbx_animations_do = plain
    result = export("a.fbx", "--reference")
    assert result.request["segments"][0]["duration_frames"] == 50
    assert result.finding("take-moved")
    assert oracle.mismatch(result.request, hero, start=-23) < 1e-4


def two_clips(rig):
    """Wave keys an arm and Crouch a leg. Crouch is the one that was last looked at."""
    for name, bone, last in (("Wave", "UpperArm.L", 10), ("Crouch", "Thigh.L", 16)):
        rig.animation_data_create().action = None
        turns = {1: (0.9, 0.4, 0, 0), last: (0.7, 0.7, 0, 0)}
        rigs.key(rig.pose.bones[bone], "rotation_quaternion", turns)
        action = rig.animation_data.action
        action.name, action.use_fake_user = name, True
    bpy.context.scene.frame_set(16)


def turned(request):
    clip = request["segments"][0]
    last = dict(zip(clip["joint_names"], clip["rotations"][-1], strict=True))
    return [name for name, turn in last.items() if math.hypot(*turn[:3]) > 0.01], clip[
        "duration_frames"
    ]


@pytest.mark.parametrize("assigned", ["Wave", "Crouch", None])
def test_a_named_clip_has_only_its_own_keys_and_leaves_the_pose_as_it_was(hero, export, assigned):
    two_clips(hero)
    hero.animation_data.action = bpy.data.actions.get(assigned or "")
    bpy.context.view_layer.update()
    before = [bone.matrix_basis.copy() for bone in hero.pose.bones]
    assert turned(export("--reference", "--action", "Wave").request) == (["UpperArm.L"], 10)
    assert turned(export("--reference", "--action", "Crouch").request) == (["Thigh.L"], 16)
    assert [bone.matrix_basis for bone in hero.pose.bones] == before


def test_clips_on_a_control_armature_are_played_there(hero, export):
    control = rigs.add_rig(rigs.human_layout(), "Control")
    for bone in hero.pose.bones:
        copy = bone.constraints.new("COPY_TRANSFORMS")
        copy.target, copy.subtarget = control, bone.name
    two_clips(control)
    for name, wanted in (("Wave", (["UpperArm.L"], 10)), ("Crouch", (["Thigh.L"], 16))):
        assert (
            turned(export("--armature", "Hero", "--reference", "--action", name).request) == wanted
        )


@pytest.mark.parametrize("suffix", ["fbx", "glb"])
def test_several_takes_are_named_and_each_can_be_had(hero, export, suffix):
    two_clips(hero)
    name = written(f"a.{suffix}")
    note = export(name).finding("several-takes")
    assert all(
        word in note["message"] + note["cure"] for word in ("Wave", "Crouch", "--all-actions")
    )
    (entry,) = batch(name, "--all-actions", "--reference")[1].values()
    requests = {item["action"]: load(item["output"]) for item in entry["requests"]}
    assert sorted(turned(request)[1] for request in requests.values()) == [10, 16]
    for action, request in requests.items():
        assert export(name, "--action", action, "--reference").request == request


def test_ascii_fbx_is_read_where_blender_can_and_named_where_not(shared, export):
    path = shared / "wild" / "ufbx_maya_character_ascii.fbx"
    if bpy.app.version < (4, 5):
        assert "ASCII FBX" in export(path, fails="cannot-load").finding("cannot-load")["message"]
        return
    text, binary = export(path), export(path.with_name("ufbx_maya_character.fbx"))
    assert text.parents == binary.parents
    assert (
        oracle.furthest(oracle.rest_places(text.request), oracle.rest_places(binary.request)) < 1e-4
    )


def test_a_vrm_and_a_gltf_with_a_byte_order_mark_load(dancer, export):
    plain = export(written("a.glb")).request
    put("b.vrm", text=Path("a.glb").read_bytes())
    put(
        "c.gltf",
        text=b"\xef\xbb\xbf" + Path(written("c.gltf", export_format="GLTF_SEPARATE")).read_bytes(),
    )
    assert export("b.vrm").request == export("c.gltf").request == plain


def test_a_gltf_that_does_not_open_gets_its_true_cause(dancer):
    sound = load(written("a.gltf", export_format="GLTF_SEPARATE"))
    needs = dict.fromkeys(("extensionsUsed", "extensionsRequired"), ("ACME_bones",))
    causes = {
        '"gone.bin", and that file is missing': {"buffers": [{"uri": "gone.bin", "byteLength": 1}]},
        "extension ACME_bones": needs,
        "glTF 1": {"asset": {"version": "1.0"}},
    }
    for number, change in enumerate(causes.values()):
        put(f"{number}.gltf", text=json.dumps(sound | change))
    for cause, entry in zip(causes, batch("[0-9].gltf")[1].values(), strict=True):
        assert cause in entry["findings"][0]["message"]


def test_a_temporary_folder_that_takes_no_more_is_named(dancer):
    written("a.glb")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    done = command("export", "a.glb", "-o", "a.json", preexec_fn=limit)
    assert (done.returncode, "temporary folder" in done.stderr) == (1, True)
