"""Put a rig on stage as its settings say, and read the character that it is at rest."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from bpy.types import Object, Scene

from ..anatomy.bones import Bones
from ..geometry.rotations import Array
from ..scene import actions, lookup
from ..scene.stage import Stage, staged
from .character import Character
from .settings import Settings
from .timeline import timeline_of


@dataclass(frozen=True)
class Rest:
    """A rig in the pose that counts as its rest."""

    bones: Bones
    world: Array
    unit_metres: float

    def character(self, settings: Settings) -> Character:
        return Character(self.bones, self.world, self.unit_metres, settings)


@contextmanager
def staged_at_rest(
    rig: Object, scene: Scene, settings: Settings, props: Sequence[Object] = ()
) -> Iterator[tuple[Stage, Rest]]:
    """The rig playing its chosen action. Its rest is read first, from whichever action has it."""
    frame, sample = settings.rest_frame, None
    if frame is not None and settings.rest_action:
        with staged(rig, scene, action=actions.named_action(settings.rest_action)) as stage:
            sample = stage.at(frame)
    action = actions.named_action(settings.action) if settings.action else None
    with staged(rig, scene, props, action) as stage:
        sample = sample or stage.at(timeline_of(scene, settings).start if frame is None else frame)
        bones = stage.bones
        if frame is not None:
            bones = bones.posed(sample.pose[0, :-1].astype(float))
        yield stage, Rest(bones, sample.world[0], lookup.unit_metres(scene))


def start_of(rig: Object, scene: Scene, settings: Settings) -> tuple[Array, float]:
    """The root's MMCP position and the heading, on the first frame of the range."""
    with staged_at_rest(rig, scene, settings) as (stage, rest):
        character = rest.character(settings)
        columns = [*character.columns, character.anatomy.roles["hips"]]
        first = stage.sample([timeline_of(scene, settings).start], columns)
    root = character.poses(first.world, first.pose[:, :-1]).motion.root[0]
    return root, character.bearing(first.world[0], first.pose[0, -1]).heading
