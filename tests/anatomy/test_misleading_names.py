"""Rigs on which the names alone lead to the wrong bone."""

from ..support import rigs, walks
from ..support.rigs import human_layout, without
from ..support.skins import add_body, add_skinned


def test_a_shoulder_is_not_the_upper_arm_if_a_bicep_follows_it(scene):
    rig = add_skinned(human_layout(), names={f"UpperArm{s}": f"Bicep{s}" for s in (".L", ".R")})
    assert walks.cast_of(rig)["left_upper_arm"] == "Bicep.L"


def test_a_bone_on_top_of_the_skull_is_not_the_head(scene):
    layout = human_layout() | {"HeadTuft": ("Head", (0, 0, 1.8), (0, 0, 1.83))}
    names = {"Head": "Bone.004", "HeadTuft": "Head"}
    rig = add_skinned(layout, sizes={"Head": 0.09, "HeadTuft": 0.01}, names=names)
    assert walks.cast_of(rig)["head"] == "Bone.004"


def test_a_ragdoll_with_no_parents_gets_its_roles_from_mixamos_names(scene):
    flat = {name: (None, head, tail) for name, (_, head, tail) in human_layout().items()}
    rig = add_skinned(flat, names={name: rigs.mixamo_name(name) for name in flat})
    roles = walks.cast_of(rig)
    parts = ("thigh", "shin", "upper_arm", "forearm")
    assert [roles[f"left_{part}"] for part in parts] == [
        f"mixamorig:Left{name}" for name in ("UpLeg", "Leg", "Arm", "ForeArm")
    ]


def test_hips_that_do_not_deform_take_an_answer(scene, tmp_path):
    rig = rigs.add_rig(human_layout())
    add_body(rig, without(human_layout(), "Hips"))
    rig.data.bones["Hips"].use_deform = False
    walks.bring(walks.write_answer(tmp_path / "a.gltf", *walks.walk()[:2]), rig)
    track = walks.tracks(rig, {0: "Thigh.L"}, (1, 40))[0]
    assert track[1, 2] - track[0, 2] > 0.8
