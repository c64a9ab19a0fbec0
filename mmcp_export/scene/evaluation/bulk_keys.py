"""Work out the poses of a rig that only its own keys move, without stepping frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bpy.types import FCurve, Object, Scene

from ...anatomy.bones import Bones
from ...geometry import rotations
from ...geometry.rotations import Array
from ...geometry.tree import NONE
from ..animation import actions, curve_keys, keying

Curves = dict[str, list[FCurve]]
"""By data path."""
_DELTAS = {
    "delta_location": (0, 0, 0),
    "delta_rotation_euler": (0, 0, 0),
    "delta_rotation_quaternion": (1, 0, 0, 0),
    "delta_scale": (1, 1, 1),
}


def own_curves(rig: Object, scene: Scene) -> Curves | None:
    """None if anything but one action's transform channels could have a say in the pose."""
    data: Any = rig.animation_data
    if not (data and data.action and rig.pose) or actions.time_stretch(scene) != 1:
        return None
    is_layered = data.use_tweak_mode or (data.use_nla and any(actions.strips_of(data)))
    is_solo = data.use_nla and any(track.is_solo for track in data.nla_tracks)
    is_blended = data.action_influence != 1 or data.action_blend_type != "REPLACE"
    if is_layered or is_solo or is_blended or data.drivers or rig.rigid_body:
        return None
    if getattr(rig.data, "animation_data", None) or any(actions.constraints_of(rig)):
        return None
    if any(getattr(rig, name)[:] != value for name, value in _DELTAS.items()):
        return None
    for bone in (posed.bone for posed in rig.pose.bones):
        if not (bone.use_inherit_rotation and bone.use_local_location):
            return None
        if bone.inherit_scale != "FULL":
            return None
    curves: Curves = {}
    for curve in actions.played_curves(data):
        if not actions.is_silent(curve):
            curves.setdefault(curve.data_path, []).append(curve)
    is_odd = any(path.endswith("rotation_mode") or path in _DELTAS for path in curves)
    return None if is_odd else curves


def poses(rig: Object, bones: Bones, curves: Curves, frames: Array, wanted: Sequence[int]) -> Array:
    """As `Samples.pose`. One past the last bone stands for the object itself."""
    assert rig.pose
    count, posed = len(bones.names), dict(rig.pose.bones.items())
    needed = {above for bone in wanted if bone < count for above in (bone, *bones.tree.above(bone))}
    order = [bone for bone in bones.tree.order if bone in needed]
    if not order:
        return np.broadcast_to(np.eye(4, dtype=np.float32), (len(frames), len(wanted), 4, 4))
    matrices = _bases([posed[bones.names[bone]] for bone in order], curves, frames)
    found = {count: np.broadcast_to(np.eye(4, dtype=np.float32), (len(frames), 4, 4))}
    undone = np.linalg.inv(bones.matrices)
    for bone, own in zip(order, matrices, strict=True):
        parent, rest = bones.parents[bone], bones.matrices[bone]
        if parent != NONE and posed[bones.names[bone]].bone.use_connect:
            own[:, :3, 3] = 0
        own[:] = (rest if parent == NONE else undone[parent] @ rest).astype(np.float32) @ own
        if parent != NONE:
            own[:] = found[parent] @ own
        found[bone] = own
    return np.stack([found[bone] for bone in wanted], axis=1)


def worlds(rig: Object, curves: Curves, frames: Array, first: Array) -> Array:
    """The object's world matrices, given the one that Blender has on the `first` of the frames."""
    if not any(name in curves for name in actions.REST_POSE):
        return np.tile(first, (len(frames), 1, 1))
    (bases,) = _bases([rig], curves, frames).astype(float)
    return np.asarray(first @ np.linalg.pinv(bases[0]) @ bases)


def _bases(owners: list[Any], curves: Curves, frames: Array) -> Array:
    """For each pose bone or object, its own matrix on each frame."""
    bases, reader = np.zeros((len(owners), len(frames), 4, 4), np.float32), _Reader(curves, frames)
    for mode in {owner.rotation_mode for owner in owners}:
        rows = [row for row, owner in enumerate(owners) if owner.rotation_mode == mode]
        turns = reader.values([owners[row] for row in rows], keying.rotation_property(mode))
        bases[rows, :, :3, :3] = _rotation(mode, turns)
    if ((scales := reader.values(owners, "scale")) != 1).any():
        bases[..., :3, :3] *= scales[:, :, None]
    bases[..., :3, 3], bases[..., 3, 3] = reader.values(owners, "location"), 1
    return bases


class _Reader:
    def __init__(self, curves: Curves, frames: Array) -> None:
        self._curves, self._frames = curves, frames
        self._rows: dict[bytes, Array | None] = {}

    def values(self, owners: list[Any], name: str) -> Array:
        """(owners, frames, parts). What no curve plays has the value that it has now."""
        now = np.array([getattr(owner, name)[:] for owner in owners], np.float32)
        values = np.repeat(now.reshape(len(owners), -1, 1), len(self._frames), axis=2)
        for owner, own in zip(owners, values, strict=True):
            for curve in self._curves.get(owner.path_from_id(name), ()):
                if curve.array_index < len(own):
                    own[curve.array_index] = self._played(curve)
        return values.swapaxes(1, 2)

    def _played(self, curve: FCurve) -> Array | list[float]:
        if curve_keys.is_plain(curve):
            times, values = curve_keys.column(curve, "co").T
            if (rows := self._keys_on_frames(times)) is not None:
                return np.asarray(values[rows])
        return list(map(curve.evaluate, self._frames.tolist()))

    def _keys_on_frames(self, times: Array) -> Array | None:
        """The key that each frame shows, unless one is between two. Most curves share times."""
        if (key := times.tobytes()) not in self._rows:
            frames = np.clip(self._frames, times[0], times[-1])
            rows = np.minimum(np.searchsorted(times, frames), len(times) - 1)
            self._rows[key] = rows if (times[rows] == frames).all() else None
        return self._rows[key]


def _rotation(mode: str, values: Array) -> Array:
    """Blender takes a quaternion or an axis of no length for no turn."""
    if mode == "QUATERNION":
        sizes = np.maximum(rotations.length(values), 1e-30)[..., None]
        turns = values[..., [1, 2, 3, 0]] / sizes
    elif mode == "AXIS_ANGLE":
        axes = values[..., 1:].astype(float)
        turns = rotations.about(axes, values[..., 0] * axes.any(axis=-1))
    else:
        about = np.zeros((3, *values.shape[:-1], 4), values.dtype)
        for turn, axis in zip(about, map("XYZ".index, mode), strict=True):
            halves = values[..., axis] / 2
            turn[..., axis], turn[..., 3] = np.sin(halves), np.cos(halves)
        turns = rotations.multiply(about[2], rotations.multiply(about[1], about[0]))
    return rotations.to_matrix(turns)
