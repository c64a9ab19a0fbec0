"""Protocol 1.4, field by field. Rules that span fields are in `consistency`."""

import re

from .. import video
from ..joint_names import name_fault
from .json_values import (
    Check,
    anything,
    boolean,
    mapping,
    nullable,
    number,
    one_of,
    record,
    sequence,
    tagged,
    text,
    vector,
    vectors,
)

GUIDANCE_WEIGHTS = {"nocfg": 0, "regular": 1, "separated": 2}


def _version_fault(version: str) -> str | None:
    if re.fullmatch(r"1\.[0-9]{1,9}", version):
        return None
    return 'must be a version of protocol 1, such as "1.0"'


VERSION = text(fault=_version_fault)
COUNT = number(1, whole=True)
POSITIVE = number(above=0)
_FRAME = number(0, whole=True)
_SEED = nullable(number(whole=True))
_LANGUAGE = nullable(text())
_QUATERNION = vector(4, unit=True)


def skeleton(*, closed: bool = True) -> Check:
    joint = record(
        {
            "name": text(fault=name_fault),
            "rest_translation": vector(3),
            "rest_rotation": _QUATERNION,
        },
        {"parent": nullable(text()), "display_name": nullable(text(most=256))},
        closed=closed,
    )
    return record(
        {"joints": sequence(joint, 1)},
        {"coordinate_system": one_of("right_handed_y_up"), "units": one_of("meters")},
        closed=closed,
    )


def _kind(required: dict[str, Check], optional: dict[str, Check]) -> Check:
    return record({"type": text(), **required}, optional)


_VIDEO = record(
    {},
    {
        "url": nullable(text(1, video.MAX_URL_LENGTH, video.url_fault)),
        "data": nullable(text(1, fault=video.data_fault)),
        "media_type": nullable(one_of(*dict.fromkeys(video.MEDIA_TYPES.values()))),
    },
)

_SEGMENTS = {
    "text": _kind(
        {"prompt": text(1), "duration_frames": COUNT}, {"language": _LANGUAGE, "seed": _SEED}
    ),
    "unconditioned": _kind({"duration_frames": COUNT}, {"seed": _SEED}),
    "pose": _kind({"prompt": text(1)}, {"language": _LANGUAGE}),
    "motion_reference": _kind(
        {
            "duration_frames": COUNT,
            "joint_names": sequence(text(), 1),
            "rotations": sequence(vectors(4, unit=True), 2),
            "root_positions": vectors(3, 2),
            "fps": POSITIVE,
        },
        {"skeleton": nullable(skeleton()), "seed": _SEED},
    ),
    "video_reference": _kind(
        {"duration_frames": COUNT, "video": _VIDEO},
        {
            "start_s": nullable(number(0)),
            "end_s": nullable(POSITIVE),
            "fps": nullable(POSITIVE),
            "seed": _SEED,
        },
    ),
}

_CONSTRAINTS = {
    "root_path": _kind(
        {"frames": sequence(_FRAME, 1), "positions_xz": vectors(2, 1)},
        {"heading_radians": nullable(sequence(number()))},
    ),
    "effector_target": _kind(
        {"joint": text(), "frames": sequence(_FRAME, 1), "positions": vectors(3, 1)},
        {"rotations": nullable(vectors(4, unit=True))},
    ),
    "pose_keyframe": _kind(
        {"frame": _FRAME, "joint_rotations": mapping(_QUATERNION, 1)},
        {"root_position": nullable(vector(3)), "fill_mode": one_of("rest", "generate")},
    ),
    "ground_height": _kind({"points": vectors(3, 1)}, {}),
}

_OPTIONS = record(
    {},
    {
        "diffusion_steps": number(1, 500, whole=True),
        "num_samples": number(1, 16, whole=True),
        "seed": _SEED,
        "post_processing": boolean,
        "transition_frames": number(0, 60, whole=True),
        "guidance": nullable(
            record({"type": one_of(*GUIDANCE_WEIGHTS)}, {"weight": sequence(number())})
        ),
        "loop": boolean,
        "keyframe_budget": nullable(POSITIVE),
        "model_options": nullable(mapping(anything)),
    },
)

REQUEST = record(
    {"protocol_version": VERSION, "model": text(), "skeleton": skeleton()},
    {
        "segments": sequence(tagged(_SEGMENTS)),
        "constraints": sequence(tagged(_CONSTRAINTS)),
        "duration_frames": nullable(COUNT),
        "timing": nullable(record({"fps": POSITIVE}, {})),
        "options": nullable(_OPTIONS),
    },
)
