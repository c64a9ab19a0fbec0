"""Evaluate a rig under keys of ours alone, to see what Blender makes of them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager

import bpy
import numpy as np
from bpy.types import Action, Scene

from ...geometry.rotations import Array
from .. import temporary
from ..animation import actions, keying
from .evaluator import Evaluator, Samples
from .steps import Steps, is_time_up


class KeyEvaluator:
    """It holds the rig through `borrow`, until it is closed, and gives it back for each pause."""

    def __init__(self, borrow: Callable[[], AbstractContextManager[Evaluator]], scene: Scene):
        self._borrow, self._stretch = borrow, actions.time_stretch(scene)
        self._stack = ExitStack()
        self.evaluator = self._stack.enter_context(borrow())
        self.expect(1)

    def close(self) -> None:
        self._stack.close()

    def expect(self, frames: int) -> None:
        """Count progress anew, for a take this long. Nobody knows how many passes it will need."""
        self._stepped, self._expected = 0, frames

    def pause(self) -> Steps[None]:
        if is_time_up():
            self.close()
            yield 1 - 0.5 ** (self._stepped / self._expected)
            self.evaluator = self._stack.enter_context(self._borrow())

    def evaluate(
        self, channels: list[keying.Channel], frames: Array, bones: Sequence[int]
    ) -> Steps[Samples]:
        parts: list[Samples] = []
        left = frames.tolist()
        yield from self.pause()
        with self._action_of(channels, frames) as action:
            while left:
                yield from self.pause()
                with temporary.playing(self.evaluator.rig, action):
                    parts.append(self.evaluator.sample(left, bones, stop=is_time_up))
                left = left[len(parts[-1].world) :]
                self._stepped += len(parts[-1].world)
        yield from self.pause()
        if len(parts) == 1:
            return parts[0]
        world, pose = zip(*((part.world, part.pose) for part in parts), strict=True)
        return Samples(np.concatenate(world), np.concatenate(pose))

    def basis(self, channels: list[keying.Channel], frames: Array) -> Array:
        """The object's own matrix on the first of the frames."""
        with (
            self._action_of(channels, frames) as action,
            temporary.playing(self.evaluator.rig, action),
        ):
            return self.evaluator.basis(float(frames[0]))

    @contextmanager
    def _action_of(self, channels: list[keying.Channel], frames: Array) -> Iterator[Action]:
        rig, times = self.evaluator.rig, frames / self._stretch
        action = keying.new_action(".MMCP trial keys", rig, times, channels, generated=False)
        try:
            yield action
        finally:
            bpy.data.actions.remove(action)
