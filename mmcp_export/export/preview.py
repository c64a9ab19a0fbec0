"""What would be sent, from the scene as it is evaluated now. Steps no frame and writes no data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object, Scene

from ..anatomy.bones import Bones
from ..character import mapping, root_path
from ..character.character import Character, space_of
from ..character.deleted_objects import without_deleted
from ..character.frame_range import frame_range_of
from ..character.path_and_pins import directing_objects
from ..character.rest_pose import evaluating_at_rest, may_need_standing_up
from ..character.settings import Settings
from ..character.stored_settings import stored_settings
from ..findings import Refusal, refusal
from ..geometry.axes import affine, nearest_axis
from ..geometry.rotations import Array, determinant, length, unit
from ..geometry.routes import Route
from ..protocol.capabilities import Model
from ..scene import armature, lookup, rates
from ..scene.animation import unkeyed
from ..scene.animation.unkeyed import Change
from ..scene.meshes import curves
from ..scene.root_scale import root_scale
from ..scene.takes import review
from .pipeline import Outcome

_MOST_ROUTE_POINTS = 120
_MOST_CACHED = 16


@dataclass(frozen=True)
class Glance:
    """A character now, in MMCP space."""

    character: Character
    settings: Settings
    position: Array
    forward: Array
    up: Array
    heading: float
    upright: bool
    floor: float


def rate_in_force(settings: Settings, scene: Scene) -> float:
    model = settings.capabilities and settings.capabilities.pick(settings.model)
    return float(model.fps if model else settings.fps or rates.scene_fps(scene))


def unkeyed_changes(rig: Object, scene: Scene, settings: Settings) -> list[Change]:
    """A named action is exported whatever the rig plays, so nothing could be keyed into it."""
    own = review.own_action(rig)
    plays = not settings.action or (own and own.name_full == settings.action)
    directing = directing_objects(settings)
    return unkeyed.changes([rig, *directing] if plays else directing, scene)


class Previewer:
    """Caches what is slow to find. It holds plain data only, so nothing here can go stale."""

    def __init__(self) -> None:
        self._characters: dict[tuple[Any, ...], Character | Refusal] = {}
        self._bones: dict[int, Bones] = {}
        self._rests: dict[tuple[int, int | None, str], Character] = {}
        self._routes: dict[int, Route | None] = {}
        self._last: tuple[Any, Glance] | None = None
        self._present: tuple[Any, Settings | None] = (None, None)
        self._unkeyed: dict[int, list[Change]] = {}
        self._edited_on: float | None = None
        self._mapping: tuple[Any, dict[str, str]] = (None, {})

    def forget(self) -> None:
        self._characters.clear()
        self._bones.clear()
        self._rests.clear()
        self._routes.clear()
        self._mapping = (None, {})
        self.edited(None)

    def edited(self, frame: float | None) -> None:
        """Something has changed while the playhead was on `frame`, or on any."""
        self._edited_on, self._present = frame, (None, None)
        self._unkeyed.clear()

    def present(self, rig: Object, scene: Scene, settings: Settings) -> Settings:
        """The settings, less what has left the scene."""
        if self._present[0] != (key := (rig.session_uid, settings)) or not self._present[1]:
            try:
                self._present = (
                    key,
                    without_deleted(rig, scene, replace(settings, ground="", blocks=()), []),
                )
            except Refusal:
                self._present = key, replace(settings, path="start")
        assert self._present[1]
        return self._present[1]

    def unkeyed(self, rig: Object, scene: Scene, settings: Settings) -> list[Change]:
        """Playing the scene costs nothing here, since only an edit can leave such a change."""
        if self._edited_on not in (None, scene.frame_current_final):
            return []
        known = self._unkeyed.get(rig.session_uid)
        if known is None or (known and not known[0].stands()):
            known = self._unkeyed[rig.session_uid] = unkeyed_changes(rig, scene, settings)
        return known

    def forget_skins(self) -> None:
        self._characters.clear()
        self._bones.clear()

    def forget_routes(self) -> None:
        self._routes.clear()

    def remember(self, rig: Object, outcome: Outcome) -> None:
        """Keep what only stepping frames can tell, from a check or an export."""
        self._routes[rig.session_uid] = outcome.route
        if outcome.character:
            self._remember_rest(rig, outcome.character)

    def read_rest(self, rig: Object, scene: Scene) -> None:
        """For a button, which may step frames, when a glance says that it needs a check."""
        with evaluating_at_rest(rig, scene, stored_settings(rig)) as (_, _, character):
            self._remember_rest(rig, character)

    def _remember_rest(self, rig: Object, character: Character) -> None:
        settings = character.settings
        self._rests[rig.session_uid, settings.rest_frame, settings.rest_action] = character

    def glance(
        self,
        rig: Object,
        scene: Scene,
        graph: Depsgraph,
        overrides: Mapping[str, Any] | None = None,
    ) -> Glance:
        settings = stored_settings(rig).overridden(overrides) if overrides else stored_settings(rig)
        shown: Any = rig.evaluated_get(graph)
        empties = (obj.evaluated_get(graph) for obj in armature.instancers_of(rig, scene))
        world = armature.world_matrix(shown, empties)
        character = self._character(rig, scene, world, settings)
        anatomy, names = character.anatomy, character.bones.names
        feet = (
            anatomy.roles.get(role) for role in ("left_toe", "left_foot", "right_toe", "right_foot")
        )
        wanted = [anatomy.roles["hips"], anatomy.body[0], *(f for f in feet if f is not None)]
        posed = [shown.pose.bones.get(names[bone]) for bone in wanted]
        if not all(posed):
            self.forget()
            raise refusal(
                "no-pose", "The bones have changed.", "Leave Edit mode to see the heading."
            )
        matrices = np.array([bone.matrix for bone in posed])
        # The panel and the overlay ask about the same pose, and so does each further redraw.
        key = character, world.tobytes(), matrices.tobytes()
        if self._last and self._last[0] == key:
            return replace(self._last[1], settings=settings)
        places = (character.space.placed(world) @ matrices)[:, :3, 3]
        if not np.isfinite(places).all():
            raise refusal("not-finite", "The pose is not a number.", "Check its keys and drivers.")
        lowest = float(places[:, 1].min())
        floor = 0.0 if -0.1 < lowest / character.height < 0.7 else lowest
        heading, upright, forward, up = character.bearing(world, matrices[0])
        now = Glance(character, settings, places[1], forward, up, heading, upright, floor)
        self._last = key, now
        return now

    def route(self, rig: Object, scene: Scene, graph: Depsgraph, now: Glance) -> Route | None:
        """The root path, where it can be known. Otherwise, the one that was last checked."""
        settings, space = self.present(rig, scene, now.settings), now.character.space
        if settings.path in ("start", "none"):
            return None
        try:
            frame_range = frame_range_of(rig, scene, now.settings)
            if settings.path == "curve":
                curve = lookup.named_object(settings.curve, "the path").evaluated_get(graph)
                if (line := curves.bare_line(curve)) is not None:
                    whole = root_path.curve_frames(settings, frame_range)
                    count = min(whole, _MOST_ROUTE_POINTS)
                    route = root_path.curve_route(space.points(line), count, settings, now.heading)
                    frames = np.linspace(0, whole - 1, count).round().astype(int)
                    return replace(route, frames=frames.tolist())
            elif settings.path == "waypoints":
                stops = root_path.timed_waypoints(settings, frame_range)
                marks = [lookup.named_object(p.target, "a waypoint") for p in stops.values()]
                if not any(mark.animation_data for mark in marks):
                    matrices = np.array([mark.evaluated_get(graph).matrix_world for mark in marks])
                    start = Route([0], now.position[None], np.array([now.heading]))
                    return root_path.waypoint_route(list(stops), matrices, space, settings, start)
        except Refusal:
            return None
        return self._routes.get(rig.session_uid)

    def leaders(self, now: Glance, model: Model | None) -> dict[str, str]:
        """The bone that each joint of the model follows, if the rig must be mapped onto it."""
        if not model or model.supports_retargeting:
            return {}
        if self._mapping[0] != (now.character, model):
            retarget = mapping.retarget_for(now.character, model.canonical_skeleton, model.id)
            self._mapping = (now.character, model), mapping.leaders_by_name(now.character, retarget)
        return self._mapping[1]

    def _character(self, rig: Object, scene: Scene, world: Array, settings: Settings) -> Character:
        metres = lookup.unit_metres(scene)
        rested = self._rests.get((rig.session_uid, settings.rest_frame, settings.rest_action))
        if settings.rest_frame is not None and rested is None:
            message = f"The rest pose is that of frame {settings.rest_frame}."
            raise refusal("needs-check", message, "Press Check to read it.")
        if not np.isfinite(world).all():
            raise refusal("not-finite", "The armature's place is not a number.")
        space = space_of(world, metres * settings.scale, settings)
        axes = space.placed(world)[:3, :3].T
        key = (
            rig.session_uid,
            armature.data_of(rig).session_uid,
            *(settings.forward, settings.up, settings.bones, settings.height),
            *(settings.rest_frame, settings.rest_action, settings.height_of_skeleton, rested),
            *(tuple(settings.roles.items()), tuple(settings.leaders.items())),
            *(nearest_axis(unit(axes)[:, 1]), determinant(axes) > 0, space.metres),
            *(f"{size:.4g}" for size in length(axes)),
            *np.round([space.outer, space.inner], 4).flat,
        )
        if key not in self._characters:
            if len(self._characters) >= _MOST_CACHED:
                self._characters.clear()
            try:
                self._characters[key] = self._read(rig, world, metres, settings, rested)
            except Refusal as refused:
                self._characters[key] = Refusal(*refused.findings)
        if isinstance(found := self._characters[key], Refusal):
            raise Refusal(*found.findings)
        return found

    def _read(
        self, rig: Object, world: Array, metres: float, settings: Settings, rested: Character | None
    ) -> Character:
        if rested and settings.rest_frame is not None:
            return Character(rested.bones, world, metres, settings)
        if rig.session_uid not in self._bones:
            self._bones[rig.session_uid] = armature.read_bones(rig)
        scaled = world @ affine(np.eye(3) * root_scale(rig))
        character = Character(self._bones[rig.session_uid], scaled, metres, settings)
        if not may_need_standing_up(rig, character):
            return character
        if rested is None:
            raise refusal(
                "needs-check", "Its motion says how it stands.", "Press Check to read it."
            )
        up = rested.settings.up if settings.up == "auto" else settings.up
        return Character(rested.bones, world, metres, replace(settings, up=up))
