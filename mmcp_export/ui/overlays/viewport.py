"""Draw the heading, the path, the pins and the key poses in the viewport."""

from contextlib import suppress
from typing import Any, cast

import blf
import bpy
import gpu
from bpy.types import Context, SpaceView3D
from bpy_extras.view3d_utils import location_3d_to_region_2d
from gpu_extras.batch import batch_for_shader

from ...findings import Refusal, printable
from ...scene import current
from .. import focus, session
from .drawing import Drawing, drawing_of

_handles: list[Any] = []
_shown: list[Drawing] = []
"""Handed from the pass that draws the lines to the one that draws the labels."""
_batches: dict[bytes, Any] = {}
"""Those of the last redraw, by their points."""


def _current(context: Context) -> Drawing | None:
    shows = cast(SpaceView3D, context.space_data).overlay.show_overlays
    if shows and session.view(context).show_overlay and (rig := focus.active_rig(context)):
        with suppress(Refusal):  # The sidebar says why.
            return drawing_of(rig, current.scene(context), current.graph(context))
    return None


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
    known = dict(_batches)
    _batches.clear()
    for points, colour, width in _shown[0].strokes:
        key = points.tobytes()
        _batches[key] = known.get(key) or batch_for_shader(
            shader, "LINES", {"pos": points.tolist()}
        )
        shader.uniform_float("color", colour)
        shader.uniform_float("lineWidth", width * current.preferences(context).system.ui_scale)
        _batches[key].draw(shader)
    gpu.state.blend_set("NONE")


def _draw_labels() -> None:
    context = bpy.context
    if not _shown:
        return
    assert context.region and context.region_data
    blf.size(0, 14 * current.preferences(context).system.ui_scale)
    blf.enable(0, blf.SHADOW)
    blf.shadow(0, 6, 0, 0, 0, 0.8)
    blf.shadow_offset(0, 0, 0)
    for text, at, colour in _shown.pop().labels:
        if place := location_3d_to_region_2d(context.region, context.region_data, at.tolist()):
            width, height = blf.dimensions(0, text := printable(text))
            blf.color(0, *colour)
            blf.position(0, place.x - width / 2, place.y - height / 2, 0)
            blf.draw(0, text)
    blf.disable(0, blf.SHADOW)


def register() -> None:
    for draw, stage in ((_draw_lines, "POST_VIEW"), (_draw_labels, "POST_PIXEL")):
        _handles.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", stage))


def unregister() -> None:
    while _handles:
        bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
    _shown.clear()
    _batches.clear()
