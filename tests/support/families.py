"""Skeletons with the structure and names of well-known families, on the example's proportions."""

from mathutils import Vector

from .rigs import human_layout

UP = Vector((0, 0, 0.05))


def _built(trunk, side):
    """Rows are a name, a parent, and a bone of the example or a point. `{}` stands for the side."""
    human, layout = human_layout(), {}
    for mark, suffix, sign in side[0]:
        for name, parent, place in (*trunk, *side[1]):
            head = Vector(human.get(place, human.get(f"{place}{suffix}", (0, place)))[1])
            head.x = abs(head.x) * sign
            layout[name.format(mark)] = parent and parent.format(mark), head, head + UP
    return layout


def _sides(left, right):
    return (left, ".L", 1), (right, ".R", -1)


def _line(parent, *bones):
    names = [parent, *(name for name, _ in bones)]
    return [(name, above, place) for (name, place), above in zip(bones, names, strict=False)]


def cmu():
    """Mocap, with joints that lie on their parents."""
    trunk = _line(
        None,
        ("Hips", "Hips"),
        ("LowerBack", "Hips"),
        ("Spine", (0, 0, 1.15)),
        ("Spine1", (0, 0, 1.35)),
        ("Neck", (0, 0, 1.35)),
        ("Neck1", "Neck"),
        ("Head", "Head"),
    )
    leg = _line(
        "Hips",
        ("{}HipJoint", "Hips"),
        ("{}UpLeg", "Thigh"),
        ("{}Leg", "Shin"),
        ("{}Foot", "Foot"),
        ("{}ToeBase", "Toe"),
    )
    arm = _line(
        "Spine1",
        ("{}Shoulder", (0, 0, 1.35)),
        ("{}Arm", "UpperArm"),
        ("{}ForeArm", "Forearm"),
        ("{}Hand", "Hand"),
        ("{}FingerBase", "Hand"),
        ("{}HandIndex1", (0.62, 0, 1.03)),
    )
    return _built(trunk, (_sides("Left", "Right"), [*leg, *arm, ("{}Thumb", "{}Hand", "Hand")]))


def smpl():
    trunk = _line(
        None,
        ("pelvis", "Hips"),
        ("spine1", "Spine"),
        ("spine2", (0, 0, 1.24)),
        ("spine3", "Chest"),
        ("neck", "Neck"),
        ("head", "Head"),
    )
    leg = _line(
        "pelvis", ("{}_hip", "Thigh"), ("{}_knee", "Shin"), ("{}_ankle", "Foot"), ("{}_foot", "Toe")
    )
    arm = _line(
        "spine3",
        ("{}_collar", (0.08, 0, 1.42)),
        ("{}_shoulder", "UpperArm"),
        ("{}_elbow", "Forearm"),
        ("{}_wrist", "Hand"),
        ("{}_hand", (0.64, 0, 1.01)),
    )
    return _built(trunk, (_sides("left", "right"), leg + arm))


def mmd():
    """A centre bone at the knees, upper and lower body as siblings, twist bones and leg IK."""
    trunk = _line(
        None,
        ("全ての親", (0, 0, 0)),
        ("センター", (0, 0, 0.65)),
        ("グルーブ", (0, 0, 0.67)),
        ("腰", "Hips"),
        ("上半身", "Spine"),
        ("上半身2", "Chest"),
        ("首", "Neck"),
        ("頭", "Head"),
    )
    leg = _line(
        "腰",
        ("下半身", "Spine"),
        ("腰キャンセル{}", "Thigh"),
        ("{}足", "Thigh"),
        ("{}ひざ", "Shin"),
        ("{}足首", "Foot"),
        ("{}つま先", "Toe"),
    )
    reach = _line(
        "全ての親", ("{}足IK親", (0.1, 0.02, 0)), ("{}足ＩＫ", "Foot"), ("{}つま先ＩＫ", "Toe")
    )
    arm = _line(
        "上半身2",
        ("{}肩P", "Shoulder"),
        ("{}肩", "Shoulder"),
        ("{}肩C", "UpperArm"),
        ("{}腕", "UpperArm"),
        ("{}腕捩", (0.3, 0.01, 1.336)),
        ("{}ひじ", "Forearm"),
        ("{}手捩", (0.5, 0.01, 1.146)),
        ("{}手首", "Hand"),
    )
    return _built(trunk, (_sides("左", "右"), leg + reach + arm))


def character_creator():
    """A hip above a pelvis and a waist, with twist and share bones as side branches."""
    trunk = _line(
        None,
        ("BoneRoot", (0, 0, 0)),
        ("Hip", "Hips"),
        ("Waist", "Spine"),
        ("Spine01", (0, 0, 1.18)),
        ("Spine02", "Chest"),
        ("NeckTwist01", "Neck"),
        ("NeckTwist02", (0, 0, 1.54)),
        ("Head", "Head"),
    )
    leg = _line(
        "Hip",
        ("Pelvis", "Hips"),
        ("{}_Thigh", "Thigh"),
        ("{}_Calf", "Shin"),
        ("{}_Foot", "Foot"),
        ("{}_ToeBase", "Toe"),
        ("{}_BigToe1", (0.08, -0.15, 0.02)),
    )
    arm = _line(
        "Spine02",
        ("{}_Clavicle", "Shoulder"),
        ("{}_Upperarm", "UpperArm"),
        ("{}_Forearm", "Forearm"),
        ("{}_Hand", "Hand"),
    )
    extras = _line("{}_Thigh", ("{}_ThighTwist01", "Thigh"), ("{}_ThighTwist02", (0.1, 0, 0.73)))
    extras += _line("{}_Calf", ("{}_CalfTwist01", "Shin"), ("{}_CalfTwist02", (0.1, 0, 0.3)))
    extras += _line(
        "{}_Forearm", ("{}_ForearmTwist01", "Forearm"), ("{}_ForearmTwist02", (0.48, 0, 1.16))
    )
    extras += _line("Spine02", ("{}_RibsTwist", (0.09, 0, 1.33)), ("{}_Breast", (0.09, -0.1, 1.33)))
    return _built(trunk, (_sides("L", "R"), leg + arm + extras))
