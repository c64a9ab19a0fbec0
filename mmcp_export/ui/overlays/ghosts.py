"""Keep the ghosts of the key poses up to date. A redraw may not step frames, so a timer does."""

from contextlib import suppress
from typing import Any

import bpy
from bpy.types import Object

from ...export.ghosts import Ghosts, read_ghosts
from ...export.preview import Glance
from ...findings import Refusal
from ...scene import current
from .. import focus, session, sliced_work

# The seconds that the user must have rested for.
_PAUSE = 0.4
_read: dict[int, tuple[Any, Ghosts | None]] = {}
_edits_seen = [0]


def _basis(now: Glance) -> Any:
    scene = current.scene()
    return now.settings, scene.frame_start, scene.frame_end, session.edits["places"]


def shown_for(rig: Object, now: Glance) -> Ghosts | None:
    """Those that were last read. If they are out of date, they are read again soon."""
    if now.settings.key_poses == "none":
        return None
    basis, ghosts = _read.get(rig.session_uid, (None, None))
    if basis != _basis(now) and not bpy.app.timers.is_registered(_when_at_rest):
        _edits_seen[0] = session.edits["places"]
        bpy.app.timers.register(_when_at_rest, first_interval=_PAUSE)
    return ghosts


def refresh(rig: Object, *, at_any_cost: bool) -> None:
    scene, graph, previewer = current.scene(), current.graph(), session.previewer
    with suppress(Refusal), session.only_looking():
        now = previewer.glance(rig, scene, graph)
        _read[rig.session_uid] = _basis(now), None
        if now.settings.key_poses != "none":
            laid = now.settings.path in ("curve", "waypoints")
            route = previewer.route(rig, scene, graph, now) if laid else None
            ghosts = read_ghosts(rig, scene, now, route, at_any_cost=at_any_cost)
            _read[rig.session_uid] = _basis(now), ghosts
    session.redraw()


def _when_at_rest() -> float | None:
    edited, _edits_seen[0] = _edits_seen[0] != session.edits["places"], session.edits["places"]
    with sliced_work.in_window():
        playing = bpy.context.screen and bpy.context.screen.is_animation_playing
        if edited or playing or sliced_work.why_busy():
            return _PAUSE
        if rig := focus.active_rig(bpy.context):
            refresh(rig, at_any_cost=False)
    return None


def forget(*_: object) -> None:
    _read.clear()
    if bpy.app.timers.is_registered(_when_at_rest):
        bpy.app.timers.unregister(_when_at_rest)


HANDLERS = (("load_pre", forget),)
