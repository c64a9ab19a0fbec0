"""What a take under review was made from, as it is stored, so that it can be made again."""

import base64
import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..anatomy.body import Body
from ..character.settings import Settings
from ..geometry.kinematics import Figure, Motion
from ..geometry.rotations import Array
from ..protocol.answer import Answer
from ..protocol.sent import Sent, marked, sent_for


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
        "body": answer.body and _stored_body(answer.body),
    }
    return json.dumps([*json.loads(stored or "[]"), marked(entry, source.sent)])


def sources_in(stored: str) -> list[Source]:
    return [_source(entry) for entry in json.loads(stored or "[]")]


def _source(entry: Any) -> Source:
    arrays = {name: _unpacked(*packed) for name, packed in entry["arrays"].items()}
    figure = Figure(tuple(entry["names"]), tuple(entry["parents"]), arrays["positions"])
    motion = Motion(arrays["rotations"], arrays["root"], arrays.get("slides"))
    body = entry["body"] and _body(figure, entry["body"])
    contacts = arrays["contacts"] > 0
    answer = Answer(figure, motion, entry["fps"], contacts, entry["key_times"], body=body)
    first, last = entry["frames"]
    return Source(answer, (first, last), sent_for(entry))


def _stored_body(body: Body) -> dict[str, Any]:
    return {
        "roles": body.roles,
        "axes": [body.forward.tolist(), body.up.tolist()],
        "pointing": [[joint, way.tolist()] for joint, way in body.pointing.items()],
        "skin": {role: _packed(points) for role, points in body.skin.items()},
        "origin": body.origin,
    }


def _body(figure: Figure, stored: Any) -> Body:
    forward, up = np.array(stored["axes"])
    pointing = {joint: np.array(way) for joint, way in stored["pointing"]}
    skin = {role: _unpacked(*packed) for role, packed in stored["skin"].items()}
    return Body(
        figure, "biped", stored["roles"], forward, up, pointing, True, skin, stored["origin"]
    )


def _packed(values: Array) -> tuple[tuple[int, ...], str]:
    data = zlib.compress(values.astype("<f4").tobytes(), 1)
    return values.shape, base64.b64encode(data).decode()


def _unpacked(shape: list[int], text: str) -> Array:
    data = zlib.decompress(base64.b64decode(text))
    return np.frombuffer(data, "<f4").reshape(shape).astype(float)
