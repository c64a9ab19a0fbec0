import json
import random
import struct

import bpy
import pytest

from mmcp_export.findings import failed
from mmcp_export.importer.pipeline import Destination, bring_in
from mmcp_export.scene.animation import actions

from ..support import oracle, rigs, samples, walks
from ..support.retargeting import LONG_BONES
from ..support.rigs import add_object, add_rig, human_layout, key
from ..support.running import run

FRAMES = (1, 7, 13, 19)


@pytest.fixture
def echo(export, open_server, tmp_path):
    def answer(*options, server=open_server):
        path = tmp_path / "answer.gltf"
        answer.sent = export("--reference", "--capabilities", server.url, *options)
        assert run("send", answer.sent.path, "--server", server.url, "-o", path) == 0
        return path

    return answer


def bring(path, *onto):
    findings = bring_in(path, Destination(bpy.context.scene, path.parent, list(onto)))
    assert not failed(findings), findings
    return {finding.code for finding in findings if finding.severity == "warning"}


def record(rig):
    return {frame: oracle.shown(rig, frame) for frame in FRAMES}


def drift(rig, before, only=None):
    now = record(rig)
    return max(oracle.furthest({n: now[f][n] for n in only or now[f]}, before[f]) for f in FRAMES)


def turned(rig):
    rig.location, rig.rotation_euler.z, rig.scale = (1, 2, 0), 2, (1.3,) * 3


def mixed(rig):
    rigs.roll(rig)
    for number, bone in enumerate(rig.pose.bones):
        bone.rotation_mode = ("QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE")[number % 4]
        bone.bone.use_inherit_rotation, bone.bone.use_local_location = (
            number % 3 > 0,
            number % 5 > 0,
        )


def carried(rig):
    rig.parent = add_object("Platform")
    key(rig.parent, "rotation_euler", {1: (0, 0, 0), 20: (0, 0, 1)})


SET_UPS = {
    "turned": turned,
    "mixed": mixed,
    "carried": carried,
    "mirrored": lambda rig: setattr(rig, "scale", (-1, 1, 1)),
    "travelling": lambda rig: key(rig, "location", {1: (0, 0, 0), 20: (3, 0, 0)}),
    "resized": lambda rig: setattr(rig.mmcp, "height", 1.2),
    "rested": lambda rig: setattr(rig.mmcp, "use_rest_frame", True),
}


@pytest.mark.parametrize("set_up", SET_UPS)
def test_an_echo_lands_where_it_began(hero, echo, set_up):
    bpy.context.scene.render.fps = 30
    SET_UPS[set_up](hero)
    rigs.dance(hero)
    before, own, modes = (
        record(hero),
        hero.animation_data.action,
        [b.rotation_mode for b in hero.pose.bones],
    )
    assert bpy.ops.import_scene.mmcp(filepath=str(echo())) == {"FINISHED"}
    assert hero.animation_data.action.name == "answer"
    assert drift(hero, before) < 1e-4
    assert own.users > own.use_fake_user
    assert modes == [bone.rotation_mode for bone in hero.pose.bones]


@pytest.mark.parametrize("add", [rigs.add_mixamo, rigs.add_unreal])
def test_an_echo_at_another_rate_lands_on_the_right_frames(scene, echo, add):
    scene.render.fps, scene.frame_start = 15, -3
    rig = add()
    rigs.dance(rig)
    before = record(rig)
    assert bring(echo(), rig) == set()
    assert drift(rig, before, echo.sent.parents) < 1e-4


def test_hips_that_are_connected_to_a_root_still_travel(scene, echo):
    scene.render.fps = 30
    rig = add_rig(
        {"root": (None, (0, 0, 0), (0, 0, 1))} | rigs.reparented(human_layout(), Hips="root")
    )
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["Hips"].use_connect = True
    bpy.ops.object.mode_set(mode="OBJECT")
    rigs.dance(rig, hips="root")
    before = record(rig)
    assert bring(echo(), rig) == set()
    assert drift(rig, before, human_layout()) < 1e-4


@pytest.mark.parametrize("layout", [human_layout(), rigs.with_twists(human_layout())])
def test_through_the_canonical_skeleton(scene, echo, strict_server, layout):
    scene.render.fps = 30
    rig = add_rig(layout)
    turned(rig)
    rigs.dance(rig)
    rig.mmcp.plant_feet = False
    before = record(rig)
    assert bring(echo(server=strict_server), rig) == set()
    after, bone = record(rig), echo.sent.mapping
    for frame in FRAMES:
        old, new = before[frame], after[frame]
        assert abs(old["Hips"] - new["Hips"]).max() < 1e-3
        for start, end in LONG_BONES:
            assert (
                oracle.degrees_between(*(p[bone[end]] - p[bone[start]] for p in (old, new))) < 0.5
            )


def test_each_sample_gets_an_action_and_none_is_overwritten(dancer, echo):
    own = dancer.animation_data.action
    own.name = "answer 1"
    bring(echo("--samples", "3"), dancer)
    made = {take.action for take in dancer.mmcp.takes} - {own}
    assert (len(made), own.name) == (3, "answer 1")
    assert all(action.users for action in bpy.data.actions)


def test_an_echo_lands_on_a_control_rig(rigify, echo):
    rig = rigify("basic_human")
    rigs.set_stretch(rig, 0.0)
    bpy.context.scene.render.fps, bpy.context.scene.frame_end = 30, 20
    key(rig.pose.bones["torso"], "location", {1: (0, 0, 0), 20: (0, 0, -0.2)})
    before = record(rig)
    assert bring(echo(), rig) == set()
    assert drift(rig, before, echo.sent.parents) < 1e-3


def test_a_rig_held_by_drivers_gets_a_plain_copy_and_no_stray_action(dancer, echo):
    path = echo()
    for index, value in enumerate("1000"):
        dancer.pose.bones["Thigh.L"].driver_add(
            "rotation_quaternion", index
        ).driver.expression = value
    assert bring(path, dancer) == {"plain-copy"}
    (copy,) = set(bpy.data.objects) - {dancer}
    played = {p.action for r in (dancer, copy) for p in actions.players_of(r.animation_data)}
    assert (set(bpy.data.actions), len(dancer.animation_data.nla_tracks)) == (played, 0)


def test_a_still_answer_and_a_rig_in_rest_position_are_not_silent(hero, echo):
    path = echo()
    hero.data.pose_position = "REST"
    assert bring(path, hero) == {"no-motion"}
    assert hero.data.pose_position == "POSE"


def test_a_glb_answer_alone_gets_its_own_armature(dancer, echo, tmp_path):
    bpy.context.scene.render.fps = 30
    before, text = record(dancer), echo().read_bytes()
    text += b" " * (-len(text) % 4)
    (tmp_path / "a.glb").write_bytes(
        struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text), len(text), b"JSON") + text
    )
    bpy.ops.import_scene.mmcp(filepath=str(tmp_path / "a.glb"), new_armature=True)
    assert drift(bpy.data.objects["a"], before) < 1e-4


def test_the_command_puts_an_answer_onto_a_scene(dancer, echo, tmp_path):
    bpy.context.scene.render.fps = 30
    before, path = record(dancer), echo()
    add_rig({"Lid": (None, (0, 0, 0), (0, 0, 1))}, "Chest")
    onto = "--onto", rigs.save(tmp_path / "scene.blend"), "-o", tmp_path / "out.blend"
    assert run("import", path, *onto) == 1
    assert run("import", path, *onto, "--armature", "Chest") == 1
    assert run("import", path, *onto, "--armature", "Hero") == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    assert {action.name for action in bpy.data.actions} == {"answer", "HeroAction"}
    assert drift(bpy.data.objects["Hero"], before) < 1e-4


def test_a_damaged_answer_gets_findings_and_changes_nothing(dancer, echo):
    path, chance, refused = echo("--frames", "1:3"), random.Random(7), 0
    whole = json.loads(path.read_text())
    for _ in range(150):
        path.write_text(json.dumps(samples.mutated(whole, chance)))
        before = set(bpy.data.actions), set(bpy.data.objects)
        if failed(bring_in(path, Destination(bpy.context.scene, path.parent, [dancer]))):
            refused += 1
            assert before == (set(bpy.data.actions), set(bpy.data.objects))
    assert refused > 30


def push_down(rig):
    data = rig.animation_data
    data.nla_tracks.new().strips.new("Old", 1, data.action)
    data.action = None


def test_strips_below_the_new_action_do_not_move_it(dancer, echo):
    bpy.context.scene.render.fps = 30
    key(dancer, "delta_location", {1: (0, 0, 0), 20: (3, 0, 0)})
    push_down(dancer)
    before = record(dancer)
    assert bring(echo(), dancer) == set()
    assert drift(dancer, before) < 1e-4


def test_a_constraint_that_a_strip_turns_on_is_not_missed(dancer, echo):
    reach = dancer.pose.bones["Forearm.L"].constraints.new("IK")
    reach.target, reach.chain_count = add_object("Target"), 2
    key(reach, "influence", {1: 0, 20: 1})
    push_down(dancer)
    bpy.context.scene.frame_set(1)
    reach.enabled = False
    path = echo()
    reach.enabled = True
    before = walks.played(path)[0]["Hand.L"][15]
    assert bring(path, dancer) == set()
    assert oracle.shown(dancer, 13)["Hand.L"] == pytest.approx(before, abs=1e-3)


@pytest.mark.parametrize("named", [False, True])
def test_a_rest_frame_outlives_the_action_that_is_replaced(dancer, echo, named):
    bpy.context.scene.render.fps = 30
    dancer.mmcp.use_rest_frame, dancer.mmcp.rest_frame = True, 8
    dancer.mmcp.action = dancer.animation_data.action if named else None
    before, path = record(dancer), echo()
    for _ in range(2):
        assert bring(path, dancer) == set()
        assert drift(dancer, before) < 1e-4


def test_a_rig_that_has_changed_since_the_export_is_told(dancer, echo):
    path = echo()
    dancer.scale = 2, 2, 2
    assert bring(path, dancer) == {"rest-differs"}


def test_a_rig_of_another_scene_gets_that_scenes_rate(dancer, echo):
    path, other = echo(), bpy.data.scenes.new("Other")
    other.render.fps = 60
    other.collection.objects.link(dancer)
    bpy.context.scene.collection.objects.unlink(dancer)
    bring(path, dancer)
    # The 25 frames of the answer last as long as 50 of that scene's.
    assert tuple(dancer.animation_data.action.frame_range) == (1, 50)


def test_the_actions_own_influence_does_not_weaken_a_take(dancer, echo):
    bpy.context.scene.render.fps = 30
    before, path = record(dancer), echo()
    dancer.animation_data.action_influence = 0.4
    assert bring(path, dancer) == set()
    assert drift(dancer, before) < 1e-4


def test_an_empty_file_takes_the_answers_rate_and_range(dancer, echo):
    path = echo()
    bpy.ops.wm.read_homefile(use_empty=True)
    bring(path)
    assert (bpy.context.scene.render.fps, bpy.context.scene.frame_end) == (30, 25)
