"""Play the channels of a glTF animation, as the format defines them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry import rotations
from ..geometry.rotations import Array, length
from .gltf_data import Accessors

WIDTHS = {"translation": 3, "rotation": 4, "scale": 3}
# In seconds. Times are stored in single precision.
_SAME_TIME = 1e-4


@dataclass(frozen=True)
class Track:
    node: int
    path: str
    interpolation: str
    times: Array
    values: Array

    def at(self, times: Array) -> Array:
        """It holds its first value before its keys, and its last after them."""
        keys, is_cubic = self.times, self.interpolation == "CUBICSPLINE"
        values = self.values[1::3] if is_cubic else self.values
        if self.path == "rotation" and not is_cubic:
            values = _unit(values)
        before = np.clip(np.searchsorted(keys, times + _SAME_TIME) - 1, 0, len(keys) - 1)
        after = np.minimum(before + 1, len(keys) - 1)
        spans, since = keys[after] - keys[before], times - keys[before]
        shares = np.clip(since / np.maximum(spans, 1e-9), 0, 1) * (since > _SAME_TIME)
        a, b = values[before], values[after]
        if is_cubic:
            leaving, arriving = self.values[2::3][before], self.values[::3][after]
            a = _hermite(a, b, leaving * spans[:, None], arriving * spans[:, None], shares[:, None])
            return _unit(a) if self.path == "rotation" else a
        if self.interpolation == "STEP" or not shares.any():
            return np.asarray(a)
        if self.path == "rotation":
            return rotations.slerp(a, b, shares)
        return np.asarray(a + (b - a) * shares[:, None])


def _hermite(a: Array, b: Array, leaving: Array, arriving: Array, t: Array) -> Array:
    blend = t * t * (3 - 2 * t)
    return np.asarray(a + (b - a) * blend + t * (1 - t) * (leaving * (1 - t) - arriving * t))


def _unit(turns: Array) -> Array:
    if length(turns).min() < 1e-6:
        raise ValueError("a rotation is all zeros")
    return rotations.unit(turns)


def tracks_of(animation: Any, accessors: Accessors) -> list[Track]:
    """Those that move a node."""
    tracks = []
    for channel in animation["channels"]:
        node, path = _target_of(channel["target"])
        if node is None or path not in WIDTHS:
            continue
        sampler = animation["samplers"][channel["sampler"]]
        kind = sampler.get("interpolation", "LINEAR")
        times, values = accessors[sampler["input"]][:, 0], accessors[sampler["output"]]
        rows = len(times) * {"LINEAR": 1, "STEP": 1, "CUBICSPLINE": 3}[kind]
        if values.shape != (rows, WIDTHS[path]) or (np.diff(times) < 0).any():
            raise ValueError("a channel's times do not rise, or do not match its values")
        tracks.append(Track(node, path, kind, times, values))
    if not tracks:
        raise ValueError("an animation moves nothing")
    return tracks


def _target_of(target: Any) -> tuple[int | None, str]:
    if target["path"] != "pointer":
        return target.get("node"), target["path"]
    steps = target["extensions"]["KHR_animation_pointer"]["pointer"].split("/")
    return (int(steps[2]), steps[3]) if steps[1] == "nodes" else (None, "")
