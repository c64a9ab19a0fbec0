"""Read a long shot a little at a time, with the scene given back in between.

The whole job is simply run again and again. Each run goes on from the frames read so far.
"""

import time
from dataclasses import dataclass, field

import numpy as np

from ...geometry.rotations import Array

# A slice reads frames for this many seconds, or for twice as long as it took to get to them.
SECONDS = 0.2


class Paused(Exception):
    """The slice is over. Run the job again to go on."""


@dataclass
class Reading:
    world: Array
    pose: Array
    props: dict[float, Array] = field(default_factory=dict)
    done: int = 0


def new_reading(frames: int, bones: int) -> Reading:
    return Reading(np.empty((frames, 4, 4)), np.empty((frames, bones, 16), np.float32))


class Slices:
    """Stands in for a job's progress callback. The scene must not change between its runs."""

    def __init__(self) -> None:
        self.share = 0.0
        self._readings: list[Reading] = []
        self.begin()

    def begin(self) -> None:
        self._count, self._began = 0, time.monotonic()
        self._until: float | None = None

    def reading(self, frames: int, bones: int) -> Reading:
        """The job's next reading, as far as earlier runs got with it."""
        if self._count == len(self._readings):
            self._readings.append(new_reading(frames, bones))
        self._count += 1
        return self._readings[self._count - 1]

    def __call__(self, share: float) -> None:
        self.share, now = share, time.monotonic()
        self._until = self._until or now + max(SECONDS, 2 * (now - self._began))
        if now > self._until:
            raise Paused
