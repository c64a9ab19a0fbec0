"""The lines and labels of the viewport's overlay, as plain data in Blender's world space."""

import math
from dataclasses import dataclass, field

import bpy
import numpy as np
from bpy.types import Depsgraph, Object, Scene

from ...character.settings import Settings
from ...export.ghosts import Ghosts
from ...export.preview import Glance
from ...geometry.axes import SWAP
from ...geometry.heading import forward_of
from ...geometry.rotations import Array
from ...geometry.routes import Route
from ...scene import lookup
from .. import session
from . import ghosts

SURE = (0.1, 1.0, 0.45, 1.0)
UNSURE = (1.0, 0.75, 0.0, 1.0)
ZERO = (0.85, 0.85, 0.85, 0.9)
PATH = (0.15, 0.65, 1.0, 1.0)
PIN = (1.0, 0.55, 0.7, 1.0)
GHOST = (0.8, 0.65, 1.0, 0.85)
_PATH_ARROWS, _MOST_MARKS = 12, 40
_CORNERS = np.concatenate([np.eye(3), -np.eye(3)])
_DIAMOND = _CORNERS[[n for a in range(6) for b in range(a) if a - b != 3 for n in (a, b)]]
Colour = tuple[float, float, float, float]


@dataclass
class Drawing:
    strokes: list[tuple[Array, Colour, float]] = field(default_factory=list)
    """Pairs of points, with their colour and width."""
    labels: list[tuple[str, Array, Colour]] = field(default_factory=list)


def drawing_of(rig: Object, scene: Scene, graph: Depsgraph) -> Drawing:
    previewer, shown = session.previewer, Drawing()
    now = previewer.glance(rig, scene, graph)
    settings, to_world = (
        previewer.present(rig, scene, now.settings),
        SWAP / now.character.space.metres,
    )
    size = now.character.height / now.character.space.metres
    if poses := ghosts.shown_for(rig, now):
        _add_ghosts(shown, poses, to_world, size)
    if (route := previewer.route(rig, scene, graph, now)) and len(route.points) > 1:
        _add_route(shown, now, route, to_world)
    _add_marks(shown, rig.evaluated_get(graph), settings, scene.frame_current, size)
    _add_heading(shown, now, to_world, bool(previewer.unkeyed(rig, scene, now.settings)))
    return shown


def _on_floor(now: Glance, points: Array) -> Array:
    return np.asarray(points * (1, 0, 1) + (0, now.floor, 0))


def _add_heading(shown: Drawing, now: Glance, to_world: Array, unkeyed: bool) -> None:
    size, centre = 0.55 * now.character.height, _on_floor(now, now.position)
    sure = now.upright and now.character.anatomy.facing.confidence != "weak" and not unkeyed
    colour = SURE if sure else UNSURE
    arc = centre + forward_of(np.linspace(0, now.heading, 25)) * 0.6 * size
    dashes = centre + np.outer(np.linspace(0, 0.9, 10), forward_of(0.0)) * size
    bar = dashes[-1] + np.outer([-0.06, 0.06], [size, 0, 0])
    shown.strokes += [
        (np.concatenate([dashes, bar]) @ to_world, ZERO, 2.0),
        (_joined(arc) @ to_world, colour, 2.0),
        (_arrows(centre[None], np.array([now.heading]), size) @ to_world, colour, 4.0),
    ]
    at = centre + forward_of(now.heading / 2) * (0.8 if abs(now.heading) > 0.5 else 1.2) * size
    label = f"{round(math.degrees(now.heading))}°"
    if unkeyed:
        label += ", not keyed"
    shown.labels.append((label, at @ to_world, colour))


def _add_route(shown: Drawing, now: Glance, route: Route, to_world: Array) -> None:
    points = _on_floor(now, route.points)
    if route.headings is not None:
        rows = np.linspace(0, len(points) - 1, min(len(points), _PATH_ARROWS)).astype(int)
        arrows = _arrows(points[rows], route.headings[rows], 0.19 * now.character.height)
        shown.strokes.append((arrows @ to_world, PATH, 2.0))
    shown.strokes.append((_joined(points) @ to_world, PATH, 3.0))


def _add_ghosts(shown: Drawing, poses: Ghosts, to_world: Array, size: float) -> None:
    heads = poses.heads @ to_world + (0, 0, 0.05 * size)
    skulls = (heads[:, None] + 0.05 * size * _DIAMOND).reshape(-1, 3)
    shown.strokes.append((np.concatenate([poses.lines @ to_world, skulls]), GHOST, 2.0))
    above = heads + np.array([0, 0, 0.12 * size])
    shown.labels += [(str(frame), at, GHOST) for frame, at in zip(poses.frames, above, strict=True)]


def _add_marks(shown: Drawing, rig: Object, settings: Settings, frame: int, size: float) -> None:
    """The waypoints' frames, and each pin, with a line to its bone while it holds."""
    above = np.array([0, 0, 0.08 * size])
    for point in settings.waypoints[:_MOST_MARKS] if settings.path == "waypoints" else ():
        if (place := _place_of(point.target)) is not None:
            shown.labels.append((str(point.frame), place + above, PATH))
    for pin in settings.pins[:_MOST_MARKS]:
        if pin.frames and (place := _place_of(pin.target)) is not None:
            lines, bone = place + 0.03 * size * _DIAMOND, rig.pose and rig.pose.bones.get(pin.bone)
            if bone and pin.frames[0] <= frame <= pin.frames[1]:
                lines = np.concatenate([lines, [place, (rig.matrix_world @ bone.head)[:]]])
            shown.strokes.append((lines, PIN, 2.0))
            shown.labels.append(("{}, {} to {}".format(pin.bone, *pin.frames), place + above, PIN))


def _place_of(name: str) -> Array | None:
    obj = lookup.by_name(bpy.data.objects, name) if name else None
    return np.array(obj.matrix_world.translation) if obj else None


def _joined(points: Array) -> Array:
    return np.repeat(points, 2, axis=0)[1:-1]


def _arrows(starts: Array, headings: Array, size: float) -> Array:
    tips = starts + forward_of(headings) * size
    left, right = (tips - forward_of(headings + side) * 0.22 * size for side in (0.45, -0.45))
    return np.stack([starts, tips, left, tips, right, tips], axis=1).reshape(-1, 3)
