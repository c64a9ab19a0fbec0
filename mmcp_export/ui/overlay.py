"""The heading and the root path, drawn on the viewport's floor."""

import math
from dataclasses import dataclass
from typing import Any, cast

import blf
import bpy
import gpu
import numpy as np
from bpy.types import Context, SpaceView3D
from bpy_extras.view3d_utils import location_3d_to_region_2d
from gpu_extras.batch import batch_for_shader

from ..export.preview import Glance
from ..findings import Refusal
from ..geometry.axes import SWAP
from ..geometry.heading import forward_of
from ..geometry.rotations import Array
from ..geometry.routes import Route
from ..scene import current
from . import session

SURE = (0.1, 1.0, 0.45, 1.0)
UNSURE = (1.0, 0.75, 0.0, 1.0)
ZERO = (0.85, 0.85, 0.85, 0.9)
PATH = (0.15, 0.65, 1.0, 1.0)
_PATH_ARROWS = 12
_handles: list[Any] = []
Colour = tuple[float, float, float, float]


@dataclass(frozen=True)
class Drawing:
    """In Blender's world space."""

    strokes: list[tuple[Array, Colour, float]]
    """Pairs of points, with their colour and width."""
    label: str
    label_at: Array
    colour: Colour


def drawing(now: Glance, route: Route | None) -> Drawing:
    size, level = 0.55 * now.character.height, np.array([1.0, 0.0, 1.0])
    floor = np.array([0.0, now.floor, 0.0])
    centre = now.position * level + floor
    sure = now.upright and now.character.anatomy.facing.confidence != "weak"
    colour = SURE if sure else UNSURE
    arc = centre + forward_of(np.linspace(0, now.heading, 25)) * 0.6 * size
    dashes = centre + np.outer(np.linspace(0, 0.9, 10), forward_of(0.0)) * size
    bar = dashes[-1] + np.outer([-0.06, 0.06], [size, 0, 0])
    strokes = [
        (np.concatenate([dashes, bar]), ZERO, 2.0),
        (_joined(arc), colour, 2.0),
        (_arrows(centre[None], np.array([now.heading]), size), colour, 4.0),
    ]
    if route and len(route.points) > 1:
        points = route.points * level + floor
        strokes.insert(0, (_joined(points), PATH, 3.0))
        if route.headings is not None:
            rows = np.linspace(0, len(points) - 1, min(len(points), _PATH_ARROWS)).astype(int)
            strokes.insert(0, (_arrows(points[rows], route.headings[rows], 0.35 * size), PATH, 2.0))
    to_world = SWAP / now.character.space.metres
    at = centre + forward_of(now.heading / 2) * (0.8 if abs(now.heading) > 0.5 else 1.2) * size
    label = f"{round(math.degrees(now.heading))}°"
    return Drawing([(p @ to_world, c, w) for p, c, w in strokes], label, at @ to_world, colour)


def _joined(points: Array) -> Array:
    return np.repeat(points, 2, axis=0)[1:-1]


def _arrows(starts: Array, headings: Array, size: float) -> Array:
    tips = starts + forward_of(headings) * size
    left, right = (tips - forward_of(headings + side) * 0.22 * size for side in (0.45, -0.45))
    return np.stack([starts, tips, left, tips, right, tips], axis=1).reshape(-1, 3)


_shown: list[Drawing] = []
"""Handed from the pass that draws the lines to the one that draws the label."""


def _current(context: Context) -> Drawing | None:
    rig, space = session.active_rig(context), cast(SpaceView3D, context.space_data)
    if not (rig and session.view(context).show_overlay and space.overlay.show_overlays):
        return None
    graph = current.graph(context)
    try:
        now = session.previewer.glance(rig, current.scene(context), graph)
    except Refusal:  # The sidebar says why.
        return None
    return drawing(now, session.previewer.route(rig, current.scene(context), graph, now))


def _draw_lines() -> None:
    context = bpy.context
    _shown[:] = filter(None, [_current(context)])
    if not _shown:
        return
    assert context.region
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.bind()
    shader.uniform_float("viewportSize", (context.region.width, context.region.height))
    gpu.state.blend_set("ALPHA")
    for points, colour, width in _shown[0].strokes:
        shader.uniform_float("color", colour)
        shader.uniform_float("lineWidth", width * current.preferences(context).system.ui_scale)
        batch_for_shader(shader, "LINES", {"pos": points.tolist()}).draw(shader)
    gpu.state.blend_set("NONE")


def _draw_label() -> None:
    context = bpy.context
    if not _shown:
        return
    shown = _shown.pop()
    assert context.region and context.region_data
    if place := location_3d_to_region_2d(
        context.region, context.region_data, shown.label_at.tolist()
    ):
        blf.size(0, 15 * current.preferences(context).system.ui_scale)
        width, height = blf.dimensions(0, shown.label)
        blf.color(0, *shown.colour)
        blf.position(0, place.x - width / 2, place.y - height / 2, 0)
        blf.draw(0, shown.label)


def register() -> None:
    for draw, stage in ((_draw_lines, "POST_VIEW"), (_draw_label, "POST_PIXEL")):
        _handles.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", stage))


def unregister() -> None:
    while _handles:
        bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
    _shown.clear()
