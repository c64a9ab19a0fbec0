"""What a take under review was made from, as it is stored, so that it can be made again."""

import base64
import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..character.settings import Settings
from ..geometry.kinematics import Figure, Motion
from ..geometry.rotations import Array
from ..protocol.sent import Sent, marked, sent_for
from .answers import Answer


@dataclass(frozen=True)
class Source:
    answer: Answer
    frames: tuple[int, int]
    """The range of the whole shot."""
    sent: Sent


def adjustable(settings: Settings) -> str:
    """The settings that can be changed on a take, as JSON."""
    names = ("root_motion", "plant_feet", "arm_space", "hands", "blend", "follow_parent", "loops")
    values = {name: getattr(settings, name) for name in names}
    return json.dumps(values | {"keyframe_budget": settings.options.get("keyframe_budget")})


def with_source(stored: str, source: Source) -> str:
    """A take has one source, and one more for each part that was generated again."""
    answer, motion = source.answer, source.answer.motion
    arrays = {
        "positions": answer.figure.positions,
        "rotations": motion.rotations,
        "root": motion.root,
        "contacts": answer.contacts,
        **({} if motion.slides is None else {"slides": motion.slides}),
    }
    entry = {
        "frames": source.frames,
        "names": answer.figure.names,
        "parents": answer.figure.parents,
        "fps": answer.fps,
        "key_times": answer.key_times,
        "arrays": {name: _packed(values) for name, values in arrays.items()},
    }
    return json.dumps([*json.loads(stored or "[]"), marked(entry, source.sent)])


def sources_in(stored: str) -> list[Source]:
    return [_source(entry) for entry in json.loads(stored or "[]")]


def _source(entry: Any) -> Source:
    arrays = {name: _unpacked(*packed) for name, packed in entry["arrays"].items()}
    figure = Figure(tuple(entry["names"]), tuple(entry["parents"]), arrays["positions"])
    motion = Motion(arrays["rotations"], arrays["root"], arrays.get("slides"))
    answer = Answer(figure, motion, entry["fps"], arrays["contacts"] > 0, entry["key_times"])
    first, last = entry["frames"]
    return Source(answer, (first, last), sent_for(entry))


def _packed(values: Array) -> tuple[tuple[int, ...], str]:
    data = zlib.compress(values.astype("<f4").tobytes(), 1)
    return values.shape, base64.b64encode(data).decode()


def _unpacked(shape: list[int], text: str) -> Array:
    data = zlib.decompress(base64.b64decode(text))
    return np.frombuffer(data, "<f4").reshape(shape).astype(float)
