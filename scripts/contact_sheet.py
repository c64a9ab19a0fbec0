"""Draw takes as rows of small pictures: arms orange, legs blue, and red below the floor."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from skin_measures import HEIGHT, Array, Take

WIDE, HIGH, FLOOR = 110, 150, 12
_PIXELS_A_METRE = 68
_SAMPLES_A_PIXEL = 4


def row_of(take: Take, count: int) -> Array:
    """Frames spread over the take, from the front and from the side in turn."""
    below = take.skin.skeleton.below
    colours = np.tile([0.8, 0.8, 0.75], (len(take.skin.owners), 1))
    colours[take.skin.on(below("upper_arm"))] = 1.0, 0.65, 0.25
    colours[take.skin.on(below("thigh"))] = 0.45, 0.65, 1.0
    rows = np.linspace(0, len(take.points) - 1, count).astype(int).tolist()
    return np.hstack([_picture(take, row, colours, n % 2 == 1) for n, row in enumerate(rows)])


def _picture(take: Take, row: int, colours: Array, from_the_side: bool) -> Array:
    across = (take.head("left_thigh") - take.head("right_thigh"))[row] * (1, 1, 0)
    across /= np.linalg.norm(across) or 1
    right = np.cross(across, (0, 0, 1)) if from_the_side else across
    axes = np.array([right, (0, 0, 1), np.cross(right, (0, 0, 1))])
    centre = take.head("hips")[row] * (1, 1, 0) + (0, 0, take.floor)
    points = (take.points[row] - centre) @ axes.T * take.scale * _PIXELS_A_METRE + (
        WIDE / 2,
        FLOOR,
        0,
    )
    faces = take.skin.faces
    corners = points[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    chance = np.random.default_rng(0)
    areas = np.minimum(abs(normals[:, 2]) / 2, HEIGHT * _PIXELS_A_METRE * WIDE / 20)
    face = np.repeat(np.arange(len(faces)), (areas * _SAMPLES_A_PIXEL + 1).astype(int))
    samples = np.einsum("nk,nkc->nc", chance.dirichlet((1, 1, 1), len(face)), corners[face])
    light = 0.35 + 0.65 * abs(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    shades = (colours[faces[:, 0]] * light[:, None])[face]
    shades[samples[:, 1] < FLOOR - 1] = 1, 0, 0
    image = np.full((HIGH, WIDE, 3), 0.16)
    image[:FLOOR] = 0.3
    x, y = np.floor(samples[:, :2]).astype(int).T
    order = np.argsort(samples[:, 2])
    order = order[((x >= 0) & (x < WIDE) & (y >= 0) & (y < HIGH))[order]]
    image[y[order], x[order]] = shades[order]
    return image


def save(rows: list[Array], path: Path) -> None:
    """The first row is at the top."""
    pixels = np.vstack(rows[::-1])
    image: Any = bpy.data.images.new("Sheet", pixels.shape[1], pixels.shape[0])
    image.pixels.foreach_set(np.dstack([pixels, np.ones(pixels.shape[:2])]).astype("f4").ravel())
    image.filepath_raw, image.file_format = str(path.absolute()), "PNG"
    image.save()
    bpy.data.images.remove(image)
