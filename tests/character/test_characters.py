"""Any rig, with no set-up."""

import math
import random

import bpy
import numpy as np
import pytest
from mathutils import Euler, Matrix, Vector

from mmcp_export.export import pipeline
from mmcp_export.geometry.axes import AXES, standing

from ..support import oracle, rigs
from ..support.rigs import add_rig, human_layout

FRENCH = {"Hips": "Bassin", "Thigh": "Cuisse", "Shin": "Tibia", "Foot": "Pied", "Head": "Tête"}
JAPANESE = {
    "Hips": "下半身",
    "Thigh": "足",
    "Shin": "ひざ",
    "Foot": "足首",
    "Toe": "つま先",
    "UpperArm": "腕",
}
ROLES = {"hips": "Hips", "chest": "Chest", "head": "Head"} | {
    f"{side}_{part}": f"{bone}.{side[0].upper()}"
    for side in ("left", "right")
    for part, bone in zip(
        ("thigh", "shin", "foot", "toe", "shoulder", "upper_arm", "forearm", "hand"),
        ("Thigh", "Shin", "Foot", "Toe", "Shoulder", "UpperArm", "Forearm", "Hand"),
        strict=True,
    )
}


def roles_of(rig):
    character = pipeline.build(rig, bpy.context.scene).character
    return {role: character.bones.names[bone] for role, bone in character.anatomy.roles.items()}


def mirror_name(name):
    return name.translate(str.maketrans("LR", "RL")) if "." in name else name


def japanese_name(name):
    part, _, side = name.partition(".")
    return {"L": "左", "R": "右", "": ""}[side[:1]] + JAPANESE.get(part, part) + side[1:]


def french_name(name):
    part, _, side = name.partition(".")
    return FRENCH.get(part, part) + {"L": "_gauche", "R": "_droite", "": ""}[side[:1]] + side[1:]


def with_dress(layout):
    """Long hair and a long coat, in pairs, as false legs and arms."""
    layout = dict(layout)
    for side, x in ((".L", 1), (".R", -1)):
        for name, base, start, step in (
            ("a", "Hips", (0.14 * x, 0.08, 1.0), (0.02 * x, 0.02, -0.15)),
            ("b", "Head", (0.1 * x, 0.05, 1.75), (0.05 * x, 0.02, -0.16)),
        ):
            for n in range(5):
                head = Vector(start) + Vector(step) * n
                layout[f"{name}{n}{side}"] = (
                    f"{name}{n - 1}{side}" if n else base,
                    head,
                    head + Vector(step),
                )
    return layout


BUILDS = {
    "plain": lambda layout: layout,
    "fingers": rigs.with_fingers,
    "twists": lambda layout: rigs.with_twists(rigs.with_fingers(layout)),
    "floor root": rigs.on_floor_root,
    "biped": lambda layout: rigs.reparented(layout, Thigh="Spine", Shoulder="Neck"),
    "dressed": with_dress,
    "loose feet": lambda layout: rigs.reparented(rigs.on_floor_root(layout), Foot="root"),
    "loose hands": lambda layout: rigs.reparented(
        rigs.on_floor_root(rigs.with_fingers(layout)), Hand="root"
    ),
    "flattened": lambda layout: rigs.reparented(layout, Thigh=None, Shoulder=None),
}


@pytest.mark.parametrize(
    "naming", [str, mirror_name, french_name, japanese_name, mixamo := rigs.mixamo_name, None]
)
@pytest.mark.parametrize("build", BUILDS)
def test_roles_come_from_the_joints_whatever_the_names(scene, export, build, naming):
    layout = BUILDS[build](human_layout())
    numbers = {name: f"Node_{number}" for number, name in enumerate(sorted(layout))}
    if naming is None or (naming is mixamo and build == "twists"):
        naming = numbers.get
    rig = add_rig(rigs.renamed(layout, naming))
    assert roles_of(rig) == {role: naming(bone) for role, bone in ROLES.items()}
    result = export()
    assert (result.heading, result.root, result.problems) == (0, naming("Hips"), set())
    assert result.descends(naming("Foot.L"), naming("Thigh.L"))
    assert result.descends(naming("Hand.R"), naming("Chest"))


@pytest.mark.parametrize("add", [rigs.add_mixamo, rigs.add_unreal])
def test_game_rigs_match_at_rest_and_in_motion(scene, export, add):
    rig = add()
    rigs.dance(rig, frames=(2, 20))
    rig.animation_data.action_extrapolation = "HOLD_FORWARD"
    result = export("--reference")
    assert "Hips" in result.root
    assert not any("ik_" in name for name in result.parents)
    assert oracle.furthest(oracle.rest_places(result.request), oracle.at_rest(rig)) < 1e-5
    assert oracle.mismatch(result.request, rig) < 1e-4
    assert result.problems == set()


@pytest.mark.parametrize(
    "kind", ["human", "basic_human", "basic_quadruped", "wolf", "cat", "horse", "bird"]
)
def test_a_rigify_rig_becomes_one_body(rigify, export, kind):
    rig = rigify(kind)
    rig.rotation_euler.z = 1
    result = export()
    assert set(result.parents) == {bone.name for bone in rig.data.bones if bone.use_deform}
    assert result.root.startswith("DEF-spine")
    assert result.parents["DEF-thigh.L"].startswith(("DEF-spine", "DEF-pelvis"))
    assert result.descends("DEF-hind_foot.R" if kind == "horse" else "DEF-foot.R", "DEF-thigh.R")
    assert "human" not in kind or result.parents["DEF-upper_arm.L"] == "DEF-shoulder.L"
    assert oracle.furthest(oracle.rest_places(result.request), oracle.at_rest(rig)) < 1e-5
    assert (result.heading, result.problems) == (pytest.approx(1), set())


def test_a_fish_keeps_all_its_bones_and_owns_up_to_a_guess(rigify, export):
    rig = rigify("shark")
    result = export()
    assert len(result.parents) == sum(bone.use_deform for bone in rig.data.bones)
    assert (result.heading, result.problems) == (0, {"facing-unsure"})


def test_an_older_rigify_layer_with_each_bone_on_its_own(scene, export):
    layout = {
        "ORG-" + n: (p and "ORG-" + p, h, t)
        for n, (p, h, t) in rigs.on_floor_root(human_layout()).items()
    }
    rig = add_rig(
        layout | {"DEF-" + n: ("ORG-" + n, h, t) for n, (_, h, t) in human_layout().items()}
    )
    for bone in rig.data.bones:
        bone.use_deform = bone.name.startswith("DEF")
    expected = {"DEF-" + n: p and "DEF-" + p for n, (p, _, _) in human_layout().items()}
    assert export().parents == export("--bones", "deform").parents == expected


@pytest.mark.parametrize("deform_only", [True, False])
@pytest.mark.parametrize("suffix", ["fbx", "glb"])
def test_rigify_survives_other_formats(rigify, export, tmp_path, suffix, deform_only):
    rigify("basic_human")
    bpy.data.objects.remove(bpy.data.objects["metarig"])
    path = tmp_path / f"a.{suffix}"
    if suffix == "fbx":
        bpy.ops.export_scene.fbx(
            filepath=str(path), object_types={"ARMATURE"}, use_armature_deform_only=deform_only
        )
    else:
        bpy.ops.export_scene.gltf(
            filepath=str(path), export_def_bones=deform_only, use_visible=True
        )
    result = export(path)
    assert (result.root, result.problems) == ("DEF-spine", set())
    assert result.heading == pytest.approx(0, abs=1e-3)
    assert result.descends("DEF-foot.L", "DEF-thigh.L")
    assert result.descends("DEF-hand.L", "DEF-spine.003")
    assert not any(name.startswith(("MCH", "ORG")) for name in result.parents)


@pytest.mark.parametrize("suffix", ["bvh", "fbx", "glb"])
def test_an_imported_file_keeps_its_pose_rate_and_range(dancer, export, tmp_path, suffix):
    scene, path = bpy.context.scene, tmp_path / f"a.{suffix}"
    scene.render.fps = 60
    if suffix == "bvh":
        dancer.data.transform(tip := Matrix.Rotation(-math.pi / 2, 4, "X"))
        dancer.data.update_tag()
        bpy.ops.export_anim.bvh(filepath=str(path), frame_start=1, frame_end=20)
        dancer.matrix_world = tip.inverted()
    elif suffix == "fbx":
        rigs.add_skin(dancer).vertex_groups.new(name="Hips").add([0, 1, 2], 1, "REPLACE")
        bpy.ops.export_scene.fbx(filepath=str(path), bake_anim_simplify_factor=0)
    else:
        bpy.ops.export_scene.gltf(filepath=str(path))
    result = export(path, "--reference")
    assert (result.request["timing"]["fps"], result.request["segments"][0]["duration_frames"]) == (
        60,
        20,
    )
    assert oracle.mismatch(result.request, dancer) < 1e-4
    assert oracle.turn_between(result.heading, export().heading) < 0.01


def test_the_heading_follows_any_turn_move_scale_and_renaming(scene, export):
    chance = random.Random(5)
    for number in range(25):
        layout = chance.choice(list(BUILDS.values()))(human_layout())
        names = {name: f"{chance.random():.9f}" for name in layout}
        inner, outer = chance.uniform(-3, 3), chance.uniform(-3, 3)
        inward = Matrix.Rotation(inner, 4, "Z") @ Matrix.Scale(10 ** chance.uniform(-1, 2), 4)
        rig = add_rig(rigs.renamed(rigs.moved(layout, inward), names.get), f"Rig{number}")
        rigs.roll(rig, number)
        rig.location, rig.rotation_euler.z = [chance.uniform(-9, 9) for _ in range(3)], outer
        rig.scale = (10 ** chance.uniform(-2, 1),) * 3
        assert oracle.turn_between(export("--armature", rig.name).heading, inner + outer) < 0.6


def facing_back(layout):
    return add_rig(rigs.moved(layout, Matrix.Rotation(math.pi, 4, "Z")))


def blocky():
    layout = {"Body": (None, (0, 0, 0.7), (0, 0, 1.4)), "Head": ("Body", (0, 0, 1.4), (0, 0, 1.8))}
    for side, x in ((".L", 1), (".R", -1)):
        layout["Arm" + side] = "Body", (0.35 * x, 0, 1.3), (0.35 * x, 0, 0.7)
        layout["Leg" + side] = "Body", (0.12 * x, 0, 0.7), (0.12 * x, 0, 0)
    return layout


def anonymous(layout):
    return rigs.renamed(layout, {name: f"b{n}" for n, name in enumerate(layout)}.get)


@pytest.mark.parametrize(
    ("layout", "source"),
    [
        (rigs.renamed(rigs.without(human_layout(), "Toe"), mirror_name), "legs and feet"),
        (rigs.without(human_layout(), "Toe", "Foot"), "knees and names"),
        (anonymous(rigs.without(human_layout(), "Toe", "Foot")), "knees and elbows"),
        (blocky(), "left and right names"),
    ],
)
def test_weaker_evidence_finds_the_facing_and_is_named(scene, export, layout, source):
    facing_back(layout)
    result = export()
    finding = result.finding("facing-likely") or result.finding("facing-unsure")
    assert result.heading == math.pi
    assert source in finding["message"]
    assert "--forward" in finding["cure"]


def test_with_no_evidence_the_guess_is_not_silent(scene, export):
    facing_back(anonymous(blocky()))
    assert export().problems == {"facing-unsure"}
    assert export("--forward", "+Y").problems == set()


@pytest.mark.parametrize(("forward", "up"), [(f, u) for f in AXES for u in AXES if f[1] != u[1]])
def test_up_and_forward_stand_any_data_up(hero, export, forward, up):
    upright = export("--key-frames", "1").request
    lying = add_rig(rigs.moved(human_layout(), Matrix(standing(forward, up).T)), "Lying")
    if up != "+Z":
        assert f"--up {up}" in export("--armature", lying.name).finding("lying-down")["cure"]
    result = export("--armature", lying.name, "--up", up, "--forward", forward, "--key-frames", "1")
    oracle.assert_same(result.request, upright)
    assert result.finding("up-corrected")
    assert result.problems == set()


def test_up_stands_up_an_object_that_an_importer_tipped(dancer, export):
    upright = export("--reference").request
    dancer.rotation_euler.x = math.pi / 2
    assert "lying-down" in export().problems
    oracle.assert_same(export("--reference", "--up", "+Z").request, upright)


def test_a_giant_is_warned_of_and_cured(hero, export):
    normal = export().request
    hero.scale = (44,) * 3
    assert "--height" in export().finding("unusual-size")["cure"]
    for cure in (("--scale", 1 / 44), ("--height", 1.78)):
        cured = export(*cure)
        oracle.assert_same(cured.request, normal)
        assert cured.problems == set()


def test_feet_far_below_the_floor_are_warned_of(hero, export):
    hero.location.z = -1
    assert "--scale" in export().finding("below-floor")["cure"]


def test_a_rest_pose_that_does_not_stand_is_cured_by_a_rest_frame(scene, export):
    """Some mocap lays every bone along one axis, and only the animation unfolds it."""
    layout, flat = human_layout(), {}
    for name, (parent, head, tail) in layout.items():
        start = Vector((0, 0, 0)) if parent is None else flat[parent][2]
        if name.startswith(("Thigh", "Shoulder")):
            start = flat[parent][1 if "Thigh" in name else 2] + Vector((0, head[0], 0))
        flat[name] = parent, start, start + Vector((math.dist(head, tail), 0, 0))
    standing_rig, rig = add_rig(layout, "Standing"), add_rig(flat, "Mocap")
    for bone in rig.pose.bones:
        bone.matrix = standing_rig.data.bones[bone.name].matrix_local
        bpy.context.view_layer.update()
    assert "--rest-frame" in export("--armature", "Mocap").finding("rest-not-standing")["cure"]
    cured = export("--armature", "Mocap", "--rest-frame", "1", "--key-frames", "5")
    assert (cured.heading, cured.problems) == (0, set())
    assert oracle.furthest(oracle.rest_places(cured.request), oracle.at_rest(standing_rig)) < 1e-5


def test_strays_are_left_out_and_named_and_all_sends_them(scene, export):
    strays = {
        "Sword": (None, (-0.66, 0, 1), (-0.66, -1, 1)),
        "Root": (None, (0.1, 0.02, 0.09), (0.1, 0.3, 0.09)),
    }
    rig = add_rig(human_layout() | strays | {"IK_Pole": ("Hips", (0, -1, 0.5), (0, -1, 0.6))})
    rigs.dance(rig)
    body = export()
    assert set(body.parents) == set(human_layout())
    assert all(
        f'"{name}"' in body.finding("bones-left-out")["message"] for name in (*strays, "IK_Pole")
    )
    everything = export("--bones", "all", "--reference")
    assert set(everything.parents) == {*rig.data.bones.keys(), everything.root}
    assert everything.parents["Sword"] == everything.parents["Root"] == everything.root
    assert oracle.furthest(oracle.rest_places(everything.request), oracle.at_rest(rig)) < 1e-5
    *_, (frame, *last) = oracle.poses(everything.request)
    assert next(oracle.kinematics(*last))["Hand.L"] == pytest.approx(
        oracle.shown(rig, 20)["Hand.L"], abs=1e-4
    )
    assert frame == 19


def test_a_link_that_does_not_deform_stays_in_the_body(dancer, export):
    for name in ("Hips", "Spine"):
        dancer.data.bones[name].use_deform = False
    result = export("--reference")
    assert result.parents == {name: parent for name, (parent, _, _) in human_layout().items()}
    assert {"Hips", "Spine"}.isdisjoint(export("--bones", "deform").parents)


def test_a_stored_role_wins(hero, export):
    hero.mmcp.roles.head, hero.mmcp.roles.left_hand = "Neck", "Hand.L"
    assert roles_of(hero) == ROLES | {"head": "Neck"}
    swapped = export(
        "--role",
        "left_thigh=Thigh.R",
        "--role",
        "right_thigh=Thigh.L",
        "--role",
        "left_hand=Hand.R",
    )
    assert (swapped.heading, swapped.problems) == (math.pi, {"facing-overridden"})
    export("--role", "hips=Gone", fails="bad-role")
    export("--role", "left_foot=Head", fails="bad-role")


def test_no_hierarchy_of_bones_breaks_the_export(scene, export):
    chance = random.Random(6)
    for number in range(40):
        layout = {}
        for name in chance.sample([*human_layout(), "root", "IK", "DEF-a"], chance.randint(1, 22)):
            head = Vector([chance.choice([0, 0, 0.5, -0.5, 1]) for _ in range(3)])
            direction = Vector((0, 0.2, 0))
            direction.rotate(Euler([chance.randint(0, 3) * math.pi / 2 for _ in range(3)]))
            layout[name] = (
                chance.choice([None, *layout, *list(layout)[-2:] * 3]),
                head,
                head + direction,
            )
        rig = add_rig(layout, f"Rig{number}")
        for bone in rig.data.bones:
            bone.use_deform = chance.random() < 0.8
        result = export(
            "--armature", rig.name, "--key-frames", "1", "--bones", chance.choice(["auto", "all"])
        )
        assert oracle.mismatch(result.request, rig) < 1e-4
        assert np.isfinite(result.heading)
