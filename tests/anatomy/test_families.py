import pytest

from ..support import families, oracle, rigs
from ..support.retargeting import limb_errors

JOINTS = (
    "Pelvis",
    "LeftLeg",
    "LeftShin",
    "LeftFoot",
    "LeftArm",
    "LeftForeArm",
    "LeftHand",
    "Skull",
)


@pytest.mark.parametrize(
    ("family", "root", "bones"),
    [
        (families.cmu, "Hips", "Hips LeftUpLeg LeftLeg LeftFoot LeftArm LeftForeArm LeftHand Head"),
        (
            families.smpl,
            "pelvis",
            "pelvis left_hip left_knee left_ankle left_shoulder left_elbow left_wrist head",
        ),
        (families.mmd, "腰", "下半身 左足 左ひざ 左足首 左腕 左ひじ 左手首 頭"),
        (
            families.character_creator,
            "Hip",
            "Pelvis L_Thigh L_Calf L_Foot L_Upperarm L_Forearm L_Hand Head",
        ),
    ],
)
def test_a_family_is_read_and_mapped(scene, export, strict_server, family, root, bones):
    rig = rigs.add_rig(family())
    own = export()
    assert (own.root, own.heading, own.problems) == (root, 0, set())
    rigs.dance(rig, hips=root)
    assert oracle.mismatch(export("--reference").request, rig) < 1e-4
    fitted = export("--capabilities", strict_server.url, "--key-poses")
    assert [fitted.mapping[joint] for joint in JOINTS] == bones.split()
    assert max(limb_errors(fitted, rig, export().heading)) < 0.5


def test_a_second_copy_of_each_leg_is_not_the_other_leg(scene, export):
    layout, parts = families.mmd(), ("足", "ひざ", "足首", "つま先")
    legs = {side + part for side in "左右" for part in parts}
    for name in legs:
        parent, head, tail = layout[name]
        head = (head + tail) / 2 if "つま先" in name else head
        layout[name + "D"] = parent + "D" * (parent in legs), head, tail
    rigs.add_rig(layout)
    result = export()
    assert (result.heading, result.problems) == (0, set())
