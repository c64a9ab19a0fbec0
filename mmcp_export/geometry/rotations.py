"""Rotations in bulk. Quaternions are (x, y, z, w) along the last axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

IDENTITY = np.array([0.0, 0.0, 0.0, 1.0])


def length(vectors: Array) -> Array:
    result: Array = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return result


def unit(vectors: Array) -> Array:
    """Each vector at length 1. A zero vector stays zero."""
    result: Array = vectors / np.maximum(length(vectors), 1e-300)[..., None]
    return result


def _parts(values: Array) -> list[Array]:
    return [values[..., index] for index in range(values.shape[-1])]


def multiply(a: Array, b: Array) -> Array:
    """The turn `b`, then the turn `a`."""
    ax, ay, az, aw = _parts(a)
    bx, by, bz, bw = _parts(b)
    return np.stack(
        [
            aw * bx + ax * bw + ay * bz - az * by,
            aw * by - ax * bz + ay * bw + az * bx,
            aw * bz + ax * by - ay * bx + az * bw,
            aw * bw - ax * bx - ay * by - az * bz,
        ],
        axis=-1,
    )


def inverse(quaternions: Array) -> Array:
    result: Array = quaternions * np.array([-1.0, -1.0, -1.0, 1.0])
    return result


def rotate(quaternions: Array, vectors: Array) -> Array:
    x, y, z, w = _parts(quaternions)
    a, b, c = _parts(vectors)
    tx, ty, tz = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    parts = a + w * tx + y * tz - z * ty, b + w * ty + z * tx - x * tz, c + w * tz + x * ty - y * tx
    return np.stack(parts, axis=-1)


def to_matrix(quaternions: Array) -> Array:
    x, y, z, w = _parts(quaternions)
    rows = (
        (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
        (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
        (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
    )
    return np.stack([part for row in rows for part in row], axis=-1).reshape(*x.shape, 3, 3)


def from_matrix(matrices: Array) -> Array:
    """The quaternions of rotation matrices."""
    flat = matrices.reshape(-1, 9)
    a, b, c, d, e, f, g, h, i = flat.T
    # This is the quaternion times its own w, which says too little near a half turn.
    scaled = np.stack([h - f, c - g, d - b, 1 + a + e + i], axis=-1)
    if (wide := scaled[:, 3] < 0.5).any():
        a, b, c, d, e, f, g, h, i = flat[wide].T
        times_x = [1 + a - e - i, b + d, c + g, h - f]
        times_y = [b + d, 1 - a + e - i, f + h, c - g]
        times_z = [c + g, f + h, 1 - a - e + i, d - b]
        best = np.argmax([a, e, i], axis=0)
        scaled[wide] = np.array([times_x, times_y, times_z])[best, :, np.arange(len(best))]
    return unit(scaled).reshape(*matrices.shape[:-2], 4)


def determinant(matrices: Array) -> Array:
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(matrices, (-2, -1), (0, 1))
    result: Array = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
    return result


def inverted(matrices: Array) -> Array:
    """The inverses of 3 by 3 matrices. numpy's own wakes threads that compete with Blender's."""
    x, y, z = np.moveaxis(matrices, -1, 0)
    rows = np.cross(np.stack([y, z, x], axis=-2), np.stack([z, x, y], axis=-2))
    result: Array = rows / determinant(matrices)[..., None, None]
    return result


def nearest_rotation(matrices: Array) -> Array:
    """The quaternion of the rotation nearest to each matrix, whatever its scale and shear."""
    flat = matrices.reshape(-1, 3, 3)
    size = np.sqrt(np.einsum("nij,nij->n", flat, flat) / 3)
    flat = flat / np.maximum(size, 1e-150)[:, None, None]
    # At this size only a rotation has determinant 1, so the slow way is kept for the others.
    skewed = determinant(flat) < 1 - 1e-11
    if skewed.any():
        left, _, right = np.linalg.svd(flat[skewed])
        left[:, :, 2] *= np.sign(determinant(left @ right))[:, None]
        flat[skewed] = left @ right
    return from_matrix(flat).reshape(*matrices.shape[:-2], 4)


def orientation(matrices: Array) -> Array:
    """The quaternions of bones' own axes. A mirrored bone gives up its X axis."""
    axes = np.swapaxes(unit(np.swapaxes(matrices, -1, -2)), -1, -2).copy()
    axes[..., 0] *= np.where(determinant(axes) < 0, -1.0, 1.0)[..., None]
    return nearest_rotation(axes)


def about(axis: Array, radians: float | Array) -> Array:
    half = np.asarray(radians)[..., None] / 2
    return np.concatenate([unit(axis) * np.sin(half), np.cos(half)], axis=-1)


def from_vector(vectors: Array) -> Array:
    """The turns about these vectors, by their lengths in radians."""
    return about(vectors, length(vectors))


def to_vector(quaternions: Array) -> Array:
    """The inverse of `from_vector`, the shorter way round."""
    signed = np.where(quaternions[..., 3:] < 0, -quaternions, quaternions)
    angles = 2 * np.arctan2(length(signed[..., :3]), signed[..., 3])
    return np.asarray(unit(signed[..., :3]) * angles[..., None])


def between(start: Array, end: Array) -> Array:
    """The shortest turn that takes the direction `start` to the direction `end`."""
    start, end = np.broadcast_arrays(unit(start), unit(end))
    w = 1 + np.sum(start * end, axis=-1, keepdims=True)
    axis = np.cross(start, end)
    if (opposed := w < 1e-12).any():
        axis = np.where(opposed, np.cross(start, np.eye(3)[np.argmin(abs(start), axis=-1)]), axis)
    return unit(np.concatenate([axis, w], axis=-1))


def positive(quaternions: Array) -> Array:
    """Of `q` and `-q`, the one whose w is positive or, for a half turn, its first other part."""
    ordered = np.round(quaternions[..., [3, 0, 1, 2]], 5)
    leading = np.take_along_axis(ordered, np.argmax(ordered != 0, axis=-1)[..., None], axis=-1)
    return np.where(leading < 0, -quaternions, quaternions)


def continuous(quaternions: Array) -> Array:
    """The same turns, signed so that neighbours along the first axis never flip."""
    signed = np.concatenate([positive(quaternions[:1]), quaternions[1:]])
    flips = np.einsum("...i,...i->...", signed[1:], signed[:-1]) < 0
    signed[1:] *= np.cumprod(np.where(flips, -1.0, 1.0), axis=0)[..., None]
    return signed


def to_euler(quaternions: Array, order: str) -> Array:
    """Angles about X, Y and Z that are applied in `order`, each row as near the last as can be."""
    i, j, k = ("XYZ".index(axis) for axis in order)
    m, sign = to_matrix(unit(quaternions)), 1.0 if (j - i) % 3 == 1 else -1.0
    level = np.hypot(m[:, i, i], m[:, j, i])
    locked = level < 1e-7
    angles = np.empty((len(m), 3))
    first = np.where(
        locked, np.arctan2(-m[:, j, k], m[:, j, j]), np.arctan2(m[:, k, j], m[:, k, k])
    )
    angles[:, i], angles[:, j] = sign * first, sign * np.arctan2(-m[:, k, i], level)
    angles[:, k] = sign * np.where(locked, 0, np.arctan2(m[:, j, i], m[:, i, i]))
    # Each turn has a second set of angles. A track changes set wherever that is the shorter step.
    other = angles + np.pi
    other[:, j] = np.pi - angles[:, j]
    before = np.concatenate([np.zeros((1, 3)), angles[:-1]])
    stay, change = (
        abs((a - before + np.pi) % (2 * np.pi) - np.pi).sum(axis=1) for a in (angles, other)
    )
    track = np.where((np.cumsum(change < stay) % 2 == 1)[:, None], other, angles)
    return np.asarray(np.unwrap(np.concatenate([before[:1], track]), axis=0)[1:])


def slerp(a: Array, b: Array, shares: Array) -> Array:
    """The turns that are `shares` of the shortest way from `a` to `b`."""
    step = to_vector(multiply(inverse(a), b))
    return multiply(a, from_vector(step * np.asarray(shares)[..., None]))


def steps(quaternions: Array) -> Array:
    """Radians from each turn to the next along the first axis. The first row is 0."""
    before = np.concatenate([quaternions[:1], quaternions[:-1]])
    return np.asarray(2 * np.arccos(np.minimum(abs(np.sum(quaternions * before, axis=-1)), 1)))


def angle_about(axis: Array, start: Array, end: Array) -> Array:
    """Radians about a unit `axis`, from where `start` points to where `end` does."""
    along = np.sum(start * axis, axis=-1) * np.sum(end * axis, axis=-1)
    return np.asarray(
        np.arctan2(
            np.sum(np.cross(start, end) * axis, axis=-1), np.sum(start * end, axis=-1) - along
        )
    )
