"""Evaluate a rig under keys of ours alone, to see what Blender makes of them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import bpy
from bpy.types import Object, Scene

from ...geometry.rotations import Array
from .. import temporary
from ..animation import actions, keying
from .evaluator import Evaluator, Samples, evaluating


class KeyEvaluator:
    def __init__(self, evaluator: Evaluator, scene: Scene) -> None:
        self.evaluator, self._stretch = evaluator, actions.time_stretch(scene)

    def evaluate(
        self, channels: list[keying.Channel], frames: Array, bones: Sequence[int]
    ) -> Samples:
        with self._playing(channels, frames):
            return self.evaluator.sample(frames.tolist(), bones)

    def basis(self, channels: list[keying.Channel], frames: Array) -> Array:
        """The object's own matrix on the first of the frames."""
        with self._playing(channels, frames):
            return self.evaluator.basis(float(frames[0]))

    @contextmanager
    def _playing(self, channels: list[keying.Channel], frames: Array) -> Iterator[None]:
        rig = self.evaluator.rig
        action = keying.new_action(
            ".MMCP trial keys", rig, frames / self._stretch, channels, generated=False
        )
        try:
            with temporary.playing(rig, action):
                yield
        finally:
            bpy.data.actions.remove(action)


@contextmanager
def evaluating_keys(rig: Object, scene: Scene) -> Iterator[KeyEvaluator]:
    with evaluating(rig, scene, skinned=False) as evaluator:
        yield KeyEvaluator(evaluator, scene)
