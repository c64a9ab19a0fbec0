"""Evaluate a rig under keys of ours alone, to see what Blender makes of them."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager

import bpy
import numpy as np
from bpy.types import Action, Object, Scene

from ...geometry.rotations import Array
from .. import temporary
from ..animation import actions, keying
from ..armature import data_of
from . import scratch, steps
from .evaluator import Evaluator, Samples
from .steps import Steps, is_time_up

# Where each slice must set the rig up anew, it steps frames for this many times as long as that.
_WORTH_SETTING_UP = 1.5


class KeyEvaluator:
    """It holds the rig through `borrow`, until it is closed, and gives it back for each pause.

    Keys play on a copy of the rig where that is the same, so that the rig itself is free meanwhile.
    """

    def __init__(
        self, rig: Object, scene: Scene, borrow: Callable[[], AbstractContextManager[Evaluator]]
    ) -> None:
        self._rig, self._scene, self._borrow = rig, scene, borrow
        self._stretch, self._stack = actions.time_stretch(scene), ExitStack()
        is_posed = data_of(rig).pose_position == "POSE"
        self.evaluator = self._stack.enter_context(borrow())
        self._is_held = True
        self._can_copy = is_posed and self.evaluator.is_self_contained()
        self.expect(1)

    def close(self) -> None:
        self._is_held = False
        self._stack.close()

    def expect(self, frames: int) -> None:
        """Count progress anew, for a take this long. Nobody knows how many passes it will need."""
        self._stepped, self._expected = 0, frames

    def pause(self) -> Steps[None]:
        """For work that goes on to read the rig's pose or its animation."""
        yield from self.give_way()
        self._hold()

    def _hold(self) -> None:
        if not self._is_held:
            self.evaluator, self._is_held = self._stack.enter_context(self._borrow()), True

    def give_way(self) -> Steps[None]:
        """For any other. After `evaluate`, too, the rig is not held."""
        if is_time_up():
            self.close()
            yield 1 - 0.5 ** (self._stepped / self._expected)

    def evaluate(
        self, channels: list[keying.Channel], frames: Array, bones: Sequence[int]
    ) -> Steps[Samples]:
        yield from self.pause()
        with self._action_of(channels, frames) as action:
            stepping = self._on_a_copy if self._can_copy else self._on_the_rig
            parts = yield from stepping(action, frames.tolist(), bones)
        if len(parts) == 1:
            return parts[0]
        world, pose = zip(*((part.world, part.pose) for part in parts), strict=True)
        return Samples(np.concatenate(world), np.concatenate(pose))

    def _on_a_copy(
        self, action: Action, frames: list[float], bones: Sequence[int]
    ) -> Steps[list[Samples]]:
        parts = []
        with ExitStack() as stack:
            copy = stack.enter_context(scratch.playing_copy(self._rig, action))
            yield from self.give_way()
            evaluator = Evaluator(copy, self._scene, self.evaluator.bones, (), stack)
            while frames:
                if not evaluator.has_the_scene:
                    yield from self.give_way()
                parts.append(evaluator.sample(frames, bones, stop=is_time_up))
                frames = self._rest_of(frames, parts[-1])
        return parts

    def _on_the_rig(
        self, action: Action, frames: list[float], bones: Sequence[int]
    ) -> Steps[list[Samples]]:
        parts = []
        while frames:
            yield from self.give_way()
            began = time.monotonic()
            self._hold()
            with temporary.playing(self._rig, action):
                parts.append(self.evaluator.sample(frames[:1], bones))
                frames = self._rest_of(frames, parts[-1])
                if frames:
                    steps.allow(_WORTH_SETTING_UP * (time.monotonic() - began))
                    parts.append(self.evaluator.sample(frames, bones, stop=is_time_up))
                    frames = self._rest_of(frames, parts[-1])
        return parts

    def _rest_of(self, frames: list[float], part: Samples) -> list[float]:
        self._stepped += len(part.world)
        return frames[len(part.world) :]

    def basis(self, channels: list[keying.Channel], frames: Array) -> Array:
        """The object's own matrix on the first of the frames."""
        self._hold()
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
