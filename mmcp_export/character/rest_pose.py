"""Evaluate a rig as its settings say, and read the character that it is at rest."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Object, Scene

from ..anatomy.bones import Bones
from ..geometry.axes import affine
from ..geometry.rotations import Array
from ..scene import lookup
from ..scene.animation import actions
from ..scene.evaluation.evaluator import Evaluator, evaluating
from ..scene.root_scale import root_scale
from ..scene.takes import review
from .character import Character
from .deleted_objects import without_deleted
from .diagnosis import stands
from .frame_range import frame_range_of
from .going_on import going_on
from .mocap_rest import Standing, stood_up
from .path_and_pins import PathAndPins, prop_purposes
from .placement import Start
from .settings import Settings

_FRAMES_TRIED = 12


@dataclass(frozen=True)
class Rest:
    """A rig in the pose that counts as its rest."""

    standing: Standing
    world: Array
    unit_metres: float

    def character(self, settings: Settings) -> Character:
        settings = replace(settings, up=self.standing.up)
        return Character(self.standing.bones, self.world, self.unit_metres, settings)


@contextmanager
def evaluating_at_rest(
    rig: Object, scene: Scene, settings: Settings, props: Sequence[Object] = ()
) -> Iterator[tuple[Evaluator, Rest, Character]]:
    """The rig playing its chosen action. Takes under review do not play."""
    frame, sample = settings.rest_frame, None
    if frame is not None and settings.rest_action:
        with evaluating(rig, scene, action=actions.named_action(settings.rest_action)) as evaluator:
            sample = evaluator.at(frame)
    action = actions.named_action(settings.action) if settings.action else None
    with review.set_aside(rig), evaluating(rig, scene, props, action) as evaluator:
        sample = sample or evaluator.at(
            frame_range_of(rig, scene, settings).start if frame is None else frame
        )
        bones, world = evaluator.bones, sample.world[0]
        if frame is None:
            world = world @ affine(np.eye(3) * root_scale(rig))
        else:
            bones = bones.posed(sample.pose[0, :-1].astype(float))
        rest = Rest(Standing(bones, settings.up), world, lookup.unit_metres(scene))
        character = rest.character(settings)
        if frame is None and may_need_standing_up(rig, character):
            rest = _stood_up(evaluator, scene, rest, character)
            character = rest.character(settings) if rest.standing.findings else character
        yield evaluator, rest, character


def props_of(settings: Settings) -> list[Object]:
    return [lookup.named_object(name, why) for name, why in prop_purposes(settings).items()]


def may_need_standing_up(rig: Object, character: Character) -> bool:
    """Whether this is mocap whose motion must say what is up, or what its rest should be."""
    sound = stands(character) and character.anatomy.up == character.upright
    doubtful = character.bones.unitless or not sound
    return doubtful and not character.bones.skin and actions.is_keyed(rig)


def _stood_up(evaluator: Evaluator, scene: Scene, rest: Rest, character: Character) -> Rest:
    # The frames are those of the whole action, so that any part of it gets the same rest.
    action, settings = review.own_action(evaluator.rig), character.settings
    span = actions.frames_of(action, scene) if action else (scene.frame_start, scene.frame_end)
    frames = np.unique(np.linspace(*span, _FRAMES_TRIED).round()).astype(int).tolist()
    poses = evaluator.sample(frames, range(len(evaluator.bones.names))).pose.astype(float)
    if not np.isfinite(poses).all():
        return rest

    def rebuilt(bones: Bones, up: str) -> Character:
        return replace(rest, standing=Standing(bones, up)).character(settings)

    return replace(
        rest, standing=stood_up(character, dict(zip(frames, poses, strict=True)), rebuilt)
    )


def start_of(rig: Object, scene: Scene, settings: Settings) -> Start:
    settings = replace(going_on(rig, scene, settings), pins=(), ground="", blocks=())
    settings = without_deleted(rig, scene, settings, [])
    frame_range = frame_range_of(rig, scene, settings)
    with evaluating_at_rest(rig, scene, settings, props_of(settings)) as (evaluator, _, character):
        return PathAndPins(evaluator, scene, character, frame_range, []).start()
