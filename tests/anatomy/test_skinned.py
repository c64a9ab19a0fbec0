"""Rigs that nobody tidied, each with a mesh that says what is body."""

import math
import random

import bpy
import numpy as np
import pytest
from mathutils import Matrix, Vector

from ..character.test_characters import ROLES, roles_of
from ..support import oracle, rigs, walks
from ..support.rigs import human_layout, on_floor_root, reparented, without
from ..support.skins import add_body, add_skinned, numbers, stretched

LIMBS = {r: b for r, b in ROLES.items() if not r.endswith(("hips", "chest", "shoulder", "toe"))}


def sided(layout, **bones):
    """More bones on both sides, each as its parent and its left head and tail."""
    layout = dict(layout)
    for side, x in ((".L", 1), (".R", -1)):
        for name, (parent, *points) in bones.items():
            above = parent + side if f"{parent}{side}" in layout else parent
            layout[name + side] = above, *((p[0] * x, *p[1:]) for p in points)
    return layout


def under(layout, **parents):
    """Like `reparented`, onto bones of the same side."""
    return {
        n: (parents[n[:-2]] + n[-2:] if n[:-2] in parents else p, head, tail)
        for n, (p, head, tail) in layout.items()
    }


def under_controls(layout):
    controls = {
        "Foot_ctrl": ("root", (0.1, 0.08, 0), (0.1, 0.2, 0)),
        "Hand_ctrl": ("root", layout["Hand.L"][1], (0.6, 0.2, 1)),
        "Pole": ("Hips", (0.1, -0.7, 0.5), (0.1, -0.8, 0.5)),
    }
    return under(sided(on_floor_root(layout), **controls), Foot="Foot_ctrl", Hand="Hand_ctrl")


def split_hips(layout):
    middle, thigh = layout["Hips"][1], layout["Thigh.L"][1]
    return under(sided(layout, Side=(None, middle, thigh)), Thigh="Side")


def with_helpers(layout):
    _, head, tail = layout["Thigh.L"]
    return sided(layout, Helper=("Hips", head, tail), Helper2=("Helper", *layout["Shin.L"][1:]))


def with_spare_legs(layout):
    chain = [(0.1, 0.6, 0.95), (0.1, 0.62, 0.52), (0.1, 0.6, 0.09), (0.1, 0.5, 0.02)]
    parents = ("SpareRoot", "Spare0", "Spare1")
    bones = {f"Spare{n}": (parents[n], *chain[n : n + 2]) for n in range(3)}
    return sided(layout | {"SpareRoot": ("Hips", (0, 0.5, 1), (0, 0.6, 1))}, **bones)


KINDS = {
    "parentless spine": lambda layout: reparented(layout, Spine=None),
    "parentless hips on each side": split_hips,
    "every bone parentless": lambda layout: {n: (None, h, t) for n, (_, h, t) in layout.items()},
    "neck and spine under the root": lambda layout: reparented(
        on_floor_root(layout), Spine="root", Neck="root"
    ),
    "neck beside the spine": lambda layout: reparented(layout, Neck="Hips"),
    "ends under controls": under_controls,
    "helpers on the thigh": with_helpers,
    "spare hind limbs": with_spare_legs,
}


def assert_right(rig, export, strict_server, layout, names=None, heading=0):
    spelt = (names or {}).get
    found = roles_of(rig)
    wanted = {role: spelt(bone, bone) for role, bone in LIMBS.items() if bone in layout}
    assert {role: found.get(role) for role in wanted} == wanted
    result = export("--armature", rig.name)
    moving = {group.name for group in rig.children[0].vertex_groups}
    assert moving <= set(result.parents)
    assert not any(
        w in n for n in layout if spelt(n, n) in result.parents for w in ("ctrl", "Pole", "Helper")
    )
    assert oracle.turn_between(result.heading, heading) < 0.6
    assert result.problems == set()
    for end, top in (("foot", "thigh"), ("hand", "upper_arm")):
        assert f"left_{end}" not in wanted or result.descends(
            found[f"left_{end}"], found[f"left_{top}"]
        )
    assert result.descends(found["head"], found["chest"])
    export("--armature", rig.name, "--capabilities", strict_server.url)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_of_rig_is_one_right_body(scene, export, strict_server, kind, named):
    layout = KINDS[kind](human_layout())
    names = None if named else numbers(layout)
    assert_right(add_skinned(layout, names=names), export, strict_server, layout, names)


def test_a_ragdoll_follows_its_constraints_where_its_tails_say_nothing(scene, export):
    layout = human_layout()
    rig = rigs.add_rig(
        {n: (None, h, Vector(h) + Vector((0, 0.1, 0))) for n, (_, h, _) in layout.items()}
    )
    add_body(rig, layout)
    for name, (parent, _, _) in layout.items():
        if parent:
            held = rig.pose.bones[name].constraints.new("CHILD_OF")
            held.target, held.subtarget = rig, parent
    assert export().parents == {name: parent for name, (parent, _, _) in layout.items()}


def test_skinned_feet_named_as_controls_and_rigid_parts_are_sent(scene, export):
    layout = reparented(without(human_layout(), "Toe"), Foot=None)
    layout["Hat"] = None, (0, 0, 1.8), (0, 0, 1.9)
    rig = add_skinned(layout, names={"Foot.L": "IKLeg.L", "Foot.R": "IKLeg.R"}, idle=["Hat"])
    bpy.ops.mesh.primitive_cube_add(size=0.1)
    hat = bpy.context.object
    hat.parent, hat.parent_type, hat.parent_bone = rig, "BONE", "Hat"
    parents = export().parents
    assert (parents["IKLeg.L"], parents["Hat"]) == ("Shin.L", "Head")


def test_skin_that_is_left_out_is_a_warning(scene, export):
    rig = add_skinned(human_layout())
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.1)
    head = bpy.context.object
    head.parent, head.parent_type, head.parent_bone = rig, "BONE", "Head"
    rig.data.bones["Head"].use_deform = False
    assert export().problems == set()
    assert export("--bones", "deform").finding("skin-left-out")["bone"] == "Head"


@pytest.mark.parametrize("named", [True, False])
def test_fingers_are_not_the_arms_of_a_short_legged_figure(scene, export, strict_server, named):
    layout = without(stretched(human_layout(), legs=0.2), "Hand")
    wrist, step = Vector(layout["Forearm.L"][2]), Vector((0.07, 0, -0.06))
    for number, finger in enumerate(("Index", "Thumb", "Pinky")):
        start = wrist + Vector((0, 0.04 * number - 0.04, 0))
        layout = sided(layout, **{f"{finger}1": ("Forearm", start, start + step)})
        layout = sided(layout, **{f"{finger}2": (f"{finger}1", start + step, start + 2 * step)})
    names = None if named else numbers(layout)
    assert_right(add_skinned(layout, names=names), export, strict_server, layout, names)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    "build", [dict, rigs.with_fingers, lambda layout: reparented(layout, UpperArm="Chest")]
)
def test_a_human_with_one_hand_missing_is_a_human(scene, export, strict_server, named, build):
    layout = build(human_layout())
    gone = ("Hand", "Thumb", "Index", "Middle", "Ring", "Little")
    layout = {n: bone for n, bone in layout.items() if not (n.startswith(gone) and n[-1] == "R")}
    names = None if named else numbers(layout)
    assert_right(add_skinned(layout, names=names), export, strict_server, layout, names)


@pytest.mark.parametrize("side", [".L", ".R"])
@pytest.mark.parametrize(("count", "size"), [(2, 0.15), (2, 0.25), (2, 0.3), (3, 0.2), (3, 0.4)])
def test_an_arm_that_holds_a_prop_is_read_like_the_other(scene, side, count, size):
    layout = human_layout()
    parent, (_, wrist, head) = "Hand" + side, layout["Hand" + side]
    step = (Vector(head) - Vector(wrist)).normalized() * size
    for n in range(count):
        layout[f"Prop{n}"] = parent, Vector(head) + n * step, Vector(head) + (n + 1) * step
        parent = f"Prop{n}"
    names = numbers(layout)
    cast = walks.cast_of(add_skinned(layout, names=names))
    for role, bone in (("upper_arm", "UpperArm"), ("forearm", "Forearm"), ("hand", "Hand")):
        found = cast.get(f"left_{role}"), cast.get(f"right_{role}")
        assert found == (names[f"{bone}.L"], names[f"{bone}.R"])


@pytest.mark.parametrize("turn", [0, math.pi])
@pytest.mark.parametrize("named", [True, False])
def test_one_leg_bone_and_a_long_foot_face_the_way_of_the_foot(scene, export, turn, named):
    layout = {"Body": (None, (0, 0, 0.6), (0, 0, 1)), "Head": ("Body", (0, 0, 1), (0, 0, 1.3))}
    legs = {
        "Leg": ("Body", (0.2, 0, 0.5), (0.2, 0, 0.02)),
        "Low": ("Leg", (0.2, 0, 0.02), (0.2, -0.4, 0.02)),
    }
    layout = rigs.moved(sided(layout, **legs), Matrix.Rotation(turn, 4, "Z"))
    add_skinned(layout, names=None if named else numbers(layout))
    result = export()
    assert (result.heading, result.problems) == (turn, set())


def test_a_long_foot_and_an_ankle_named_heel(scene, export, strict_server):
    layout = sided(
        stretched(human_layout(), legs=0.35),
        Foot=("Shin", (0.1, 0.02, 0.09), (0.1, -0.3, 0.02)),
        Toe=("Foot", (0.1, -0.3, 0.02), (0.1, -0.4, 0.02)),
    )
    names = {"Foot.L": "Heel.L", "Foot.R": "Heel.R", "Toe.L": "Foot.L", "Toe.R": "Foot.R"}
    assert_right(add_skinned(layout, names=names), export, strict_server, layout, names)


def test_the_boots_of_a_rig_without_feet_say_where_its_front_is(scene, export):
    layout = sided(
        without(human_layout(), "Foot", "Toe"), Shin=("Thigh", (0.1, 0, 0.5), (0.1, 0, 0.05))
    )
    rig = add_skinned(layout, names=numbers(layout), boots=["Shin"])
    turn = Matrix.Rotation(math.pi, 4, "Z")
    rig.children[0].data.transform(turn)
    rig.data.transform(turn)
    rig.data.update_tag()
    result = export()
    assert (result.heading, result.problems) == (math.pi, set())


def test_splayed_legs_stand_and_a_body_on_its_back_does_not(scene, export):
    layout = {
        "Body": (None, (0, 0.3, 0.15), (0, 0, 0.15)),
        "Head": ("Body", (0, -0.3, 0.15), (0, -0.5, 0.15)),
    }
    for name, y in (("Fore", -1), ("Mid", 0.1), ("Aft", 1)):
        points = [(0.1, 0.1 * y, 0.15), (0.4, 0.4 * y, 0.6), (0.8, 0.9 * y, 0.4), (1, 1.2 * y, 0)]
        parents = ("Body", f"{name}0", f"{name}1")
        layout = sided(layout, **{f"{name}{n}": (parents[n], *points[n : n + 2]) for n in range(3)})
    add_skinned(layout, "Spider")
    result = export()
    assert (result.heading, result.problems) == (0, set())
    for angle in (1, -1):
        lying = add_skinned(human_layout(), "Lying")
        lying.rotation_euler.x = angle * math.pi / 2
        assert "lying-down" in export("--armature", lying.name).problems


@pytest.mark.parametrize("halves", ["chained", "siblings", "loose"])
def test_an_old_rigify_with_each_long_bone_in_halves(scene, export, strict_server, halves):
    plain = on_floor_root(human_layout())
    layout = {f"ORG-{n}": (p and f"ORG-{p}", h, t) for n, (p, h, t) in plain.items()}
    for name, (parent, head, tail) in human_layout().items():
        if name.startswith(("Thigh", "Shin", "UpperArm", "Forearm")):
            middle, first = Vector(head).lerp(Vector(tail), 0.5), f"DEF-{name.replace('.', '.01.')}"
            layout[first] = f"ORG-{'root' if halves == 'loose' else name}", head, middle
            above = first if halves == "chained" else f"ORG-{name}"
            layout[first.replace(".01.", ".02.")] = above, middle, tail
        else:
            layout[f"DEF-{name}"] = f"ORG-{name if parent else 'root'}", head, tail
    rig = add_skinned(layout, idle=["ORG"])
    for bone in rig.data.bones:
        bone.use_deform = bone.name.startswith("DEF")
    names = {
        bone: next(n for n in layout if n.replace(".01", "") == f"DEF-{bone}")
        for bone in LIMBS.values()
    }
    assert_right(rig, export, strict_server, human_layout(), names)


def test_chosen_thighs_and_upper_arms_make_a_humanoid(scene, export, strict_server):
    layout = with_spare_legs(human_layout())
    add_skinned(layout, idle=(), names=(names := numbers(layout)))
    fit = "--capabilities", strict_server.url
    export(*fit, fails="not-humanoid")
    roles = [
        f"--role={r}={names[b]}" for r, b in ROLES.items() if r.endswith(("thigh", "upper_arm"))
    ]
    assert export(*fit, *roles).mapping["LeftForeArm"] == names["Forearm.L"]


def test_height_runs_from_the_skins_sole_to_its_crown(scene, export):
    rig = add_skinned(human_layout(), sizes={"Head": 0.6})
    tall = np.ptp([vertex.co.z for vertex in rig.children[0].data.vertices])
    hips = oracle.rest_places(export("--height", 1.75).request)["Hips"][1]
    assert hips == pytest.approx(1.75 / tall, abs=1e-5)


def test_half_a_mesh_with_a_mirror_is_a_whole_skin(scene, export, strict_server):
    layout = reparented(human_layout(), Foot=None)
    rig = add_skinned(layout, idle=[".R"])
    rig.children[0].modifiers.new("Mirror", "MIRROR")
    assert_right(rig, export, strict_server, layout)


def test_any_mix_of_proportions_names_parents_and_helpers(scene, export, strict_server):
    chance = random.Random(12)
    for number in range(40):
        layout = chance.choice([dict, rigs.with_fingers])(human_layout())
        layout = stretched(layout, *(chance.uniform(0.55, 1.3) for _ in range(3)))
        layout = chance.choice([dict, with_helpers])(layout)
        layout = chance.choice([KINDS[kind] for kind in KINDS if "helpers" not in kind])(layout)
        mixamo = {name: rigs.mixamo_name(name) for name in layout}
        names = chance.choice([None, numbers(layout), mixamo])
        rig = add_skinned(
            layout, f"Rig{number}", names=names, sizes={"Head": chance.uniform(0.05, 0.3)}
        )
        rig.rotation_euler.z = heading = chance.uniform(-3, 3)
        assert_right(rig, export, strict_server, layout, names, heading)


def test_verbose_and_the_sidebar_say_why_a_bone_has_its_role(scene, export, capsys):
    add_skinned(human_layout())
    export("--verbose", "--role", "head=Neck")
    said = capsys.readouterr().err
    assert 'head is "Neck": you chose it.' in said
    assert (
        'left_thigh is "Thigh.L": its name says so; it fits there on the pair that stands' in said
    )
    assert "bears the body" in said
    bpy.ops.mmcp.explain_role(role="left_thigh")
