"""Bodies with parts that could be mistaken for others."""

import math

import pytest
from mathutils import Matrix, Vector

from ..character.test_characters import ROLES, anonymous, roles_of
from ..support import oracle, rigs
from ..support.rigs import add_rig, human_layout


def with_pair(layout, name, parent, head, step=(0, 0.05, 0)):
    layout = dict(layout)
    for side, x in ((".L", 1), (".R", -1)):
        start = Vector((head[0] * x, *head[1:]))
        layout[name + side] = parent + side, start, start + Vector(step)
    return layout


def toeless():
    return rigs.without(human_layout(), "Toe")


@pytest.mark.parametrize(
    "layout",
    [
        with_pair(toeless(), "Heel", "Foot", (0.1, 0.07, 0)),
        with_pair(human_layout(), "Spur", "Foot", (0.1, 0.2, 0.05)),
        with_pair(toeless(), "KneePole", "Foot", (0.1, -0.6, 0.52)),
        with_pair(toeless(), "Guard", "Shin", (0.1, -0.5, 0.52)),
        with_pair(human_layout(), "ElbowPole", "UpperArm", (0.39, 0.6, 1.25)),
        with_pair(human_layout(), "Pauldron", "Shoulder", (0.39, 0.8, 1.25)),
        human_layout()
        | {
            "Grip": ("Hand.R", (-0.62, 0, 1), (-0.62, -0.2, 1)),
            "Blade": ("Grip", (-0.62, -0.9, 1), (-0.62, -1, 1)),
        },
    ],
)
def test_heels_poles_and_weapons_are_not_limbs(scene, export, layout):
    rig = add_rig(layout)
    assert roles_of(rig) == {role: bone for role, bone in ROLES.items() if bone in layout}
    result = export()
    assert (result.heading, result.problems) == (0, set())


def test_evidence_that_conflicts_is_a_warning(scene, export):
    add_rig(anonymous(with_pair(toeless(), "Heel", "Foot", (0.1, 0.07, 0))))
    result = export()
    assert (result.heading, result.problems) == (0, {"facing-unsure"})


def beast(root, names=("Leg_F", "Leg_B")):
    places = {"Hips": (0, 0.4, 0.6), "Body": (0, 0, 0.62), "Chest": (0, -0.4, 0.6)}
    parents = {
        "Hips": (None, "Hips", "Body"),
        "Chest": ("Body", "Chest", None),
        "Body": ("Body", None, "Body"),
    }
    rows = list(zip(places, parents[root], places.values(), strict=True))
    rows += [("Neck", "Chest", (0, -0.5, 0.68)), ("Head", "Neck", (0, -0.6, 0.8))]
    rows += [("Tail1", "Hips", (0, 0.5, 0.6)), ("Tail2", "Tail1", (0, 0.7, 0.5))]
    for name, base in zip(names, ("Chest", "Hips"), strict=True):
        for side, x in ((".L", 0.12), (".R", -0.12)):
            for n, (y, z) in enumerate(((0, 0.55), (0.02, 0.3), (0, 0.06), (-0.06, 0.01))):
                parent = f"{name}{n - 1}{side}" if n else base
                rows.append((f"{name}{n}{side}", parent, (x, places[base][1] + y, z)))
    return {
        name: (parent, head, Vector(head) + Vector((0, 0, 0.05))) for name, parent, head in rows
    }


@pytest.mark.parametrize("naming", [dict, anonymous])
@pytest.mark.parametrize("root", ["Hips", "Body", "Chest"])
def test_four_legs_face_their_head_wherever_the_root_is(scene, export, root, naming):
    layout = naming(beast(root))
    add_rig(rigs.moved(layout, Matrix.Rotation(2, 4, "Z")))
    result = export()
    assert oracle.turn_between(result.heading, 2) < 0.01
    assert len(result.parents) == len(layout)
    assert result.problems == (
        {"facing-unsure"} if (root, naming) == ("Chest", anonymous) else set()
    )


def test_a_centaur_is_not_humanoid(scene, export, strict_server):
    rider = rigs.moved(
        rigs.without(human_layout(), "Thigh", "Shin", "Foot", "Toe"),
        Matrix.Translation((0, -0.45, -0.3)),
    )
    rider = rigs.renamed(rider, "Man{}".format)
    add_rig(rigs.without(beast("Hips"), "Neck", "Head") | rigs.reparented(rider, ManHips="Chest"))
    assert export().heading == 0
    export("--capabilities", strict_server.url, fails="not-humanoid")


def test_a_size_that_comes_from_the_root_bone_is_sent(scene, export):
    rig = add_rig(rigs.on_floor_root(human_layout()))
    rig.pose.bones["root"].scale = 0.5, 0.5, 0.5
    result = export()
    assert oracle.furthest(oracle.rest_places(result.request), oracle.shown(rig, 1)) < 1e-5
    assert result.problems == set()


def test_a_size_that_changes_with_the_pose_is_warned_of_and_cured(scene, export):
    rig = add_rig(rigs.on_floor_root(human_layout()))
    rigs.key(rig.pose.bones["root"], "scale", {1: (0.5, 0.5, 0.5), 20: (1, 1, 1)})
    assert export().problems == {"posed-size"}
    cured = export("--rest-frame", "1")
    assert oracle.furthest(oracle.rest_places(cured.request), oracle.shown(rig, 1)) < 1e-5
    assert cured.problems == set()


def test_up_changes_nothing_on_a_rig_that_stands_and_keeps_the_turn_of_one_that_lies(scene, export):
    rig = rigs.add_mixamo()
    rig.location, rig.rotation_euler.z = (3, 1, 0), 1
    assert export("--up", "+Y").request == export().request
    rig.location, rig.rotation_euler.x = (0, 0, 0), math.pi
    assert export("--up", "+Y").heading == pytest.approx(1)


def test_feet_that_tip_with_widely_spread_legs_stand_flat(scene, export, strict_server):
    layout = human_layout()
    for side, angle in ((".L", -0.35), (".R", 0.35)):
        hip = Matrix.Translation(layout["Thigh" + side][1])
        leg = {part + side: layout[part + side] for part in ("Thigh", "Shin", "Foot", "Toe")}
        layout |= rigs.moved(leg, hip @ Matrix.Rotation(angle, 4, "Y") @ hip.inverted())
    rig, upright = add_rig(layout), add_rig(human_layout(), "Upright")
    for side in "LR":
        thigh = rig.pose.bones[f"Thigh.{side}"]
        back = Matrix.Rotation(0.35 if side == "L" else -0.35, 4, "Y")
        thigh.matrix = (
            Matrix.Translation(thigh.head) @ back @ thigh.bone.matrix_local.to_3x3().to_4x4()
        )
    assert oracle.furthest(oracle.shown(rig, 1), oracle.at_rest(upright)) < 1e-5
    fitted = export("--armature", "Hero", "--capabilities", strict_server.url, "--key-frames", "1")
    _, turns = oracle.kinematics(*next(oracle.poses(fitted.request))[1:])
    assert oracle.degrees_between(turns["LeftFoot"] @ (0, 1, 0), (0, 1, 0)) < 1
