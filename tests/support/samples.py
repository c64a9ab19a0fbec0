"""Valid requests written from the spec, and ways to spoil them."""

import copy

from .servers import t_pose

STILL = [0.0, 0.0, 0.0, 1.0]
ODD_VALUES = [
    *(None, True, False, 0, 1, -1, 2, 7, 61, 501, 10**30, 0.5, 1.0, -0.5, 1e308),
    *(float("nan"), float("inf"), "", " ", "1", "Pelvis", "text", "pose", "rest", "2.0", "1.9"),
    *("x" * 1001, "\ud800", "http://example.invalid/a.mp4", "regular", "root_path"),
    *([], [0], [0, 0], [[0, 0]], [0.0, 0.0, 0.0], STILL, [STILL], {}, {"type": "text"}, {"a": 1}),
]


def request(**fields):
    return {"protocol_version": "1.4", "model": "kimodo-soma-rp", "skeleton": t_pose(), **fields}


def text(frames=30):
    return {"type": "text", "prompt": "walk", "duration_frames": frames}


def valid_requests():
    constraints = [
        {
            "type": "root_path",
            "frames": [0, 9],
            "positions_xz": [[0, 0], [1.0, 2.0]],
            "heading_radians": [0, 1.5],
        },
        {
            "type": "effector_target",
            "joint": "LeftHand",
            "frames": [3],
            "positions": [[0.0, 1.0, 0.0]],
            "rotations": [STILL],
        },
        {
            "type": "pose_keyframe",
            "frame": 4,
            "joint_rotations": {"Pelvis": STILL},
            "root_position": [0, 1, 0],
            "fill_mode": "rest",
        },
        {"type": "ground_height", "points": [[0.0, 0.0, 0.1]]},
    ]
    options = {
        "diffusion_steps": 50,
        "num_samples": 2,
        "seed": 3,
        "post_processing": False,
        "transition_frames": 5,
        "guidance": {"type": "separated", "weight": [2.0, 1.0]},
        "loop": True,
        "keyframe_budget": 0.01,
    }
    clip = {
        "type": "motion_reference",
        "duration_frames": 10,
        "joint_names": ["Pelvis", "Back1"],
        "rotations": [[STILL, STILL], [STILL, STILL]],
        "root_positions": [[0.0, 1.0, 0.0], [0.0, 1.0, 1.0]],
        "fps": 30,
    }
    video = {"type": "video_reference", "duration_frames": 10, "start_s": 1, "end_s": 2.5}
    requests = [
        request(segments=[text()], constraints=constraints, options=options, timing={"fps": 30}),
        request(constraints=constraints[:3], duration_frames=10),
        request(
            segments=[
                {**text(), "language": "en"},
                {"type": "unconditioned", "duration_frames": 5, "seed": 1},
            ]
        ),
        request(segments=[{"type": "pose", "prompt": "sit"}]),
        request(segments=[clip, text()]),
        request(segments=[{**clip, "skeleton": t_pose()}]),
        request(segments=[{**video, "video": {"url": "https://example.invalid/a.mp4"}}]),
        request(segments=[{**video, "video": {"data": "AAAA", "media_type": "video/mp4"}}]),
    ]
    return [_unshared(entry) for entry in requests]


def _unshared(value):
    if isinstance(value, dict):
        return {key: _unshared(entry) for key, entry in value.items()}
    return [_unshared(entry) for entry in value] if isinstance(value, list) else value


def mutated(document, chance):
    """The document with one value replaced, removed, repeated or added."""
    document = owner = copy.deepcopy(document)
    while True:
        key = chance.choice(list(owner) if isinstance(owner, dict) else range(len(owner)))
        if not (isinstance(owner[key], dict | list) and owner[key]) or chance.random() < 0.15:
            break
        owner = owner[key]
    odd, how = copy.deepcopy(chance.choice(ODD_VALUES)), chance.random()
    if how < 0.65:
        owner[key] = odd
    elif how < 0.85:
        del owner[key]
    elif isinstance(owner, list):
        owner.append(copy.deepcopy(owner[key]))
    else:
        owner[
            chance.choice(["extra", "duration_frames", "seed", "skeleton", "url", "model_options"])
        ] = odd
    return document
