"""Slow work as a generator, which a window can stop between its steps.

A step yields the share that is done, and leaves the scene whole.
"""

import math
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import TypeVar, cast

_Result = TypeVar("_Result")
Steps = Generator[float, None, _Result]
_deadlines = [math.inf]


def finished(steps: Steps[_Result]) -> _Result:
    with closing(steps):
        try:
            while True:
                next(steps)
        except StopIteration as end:
            return cast(_Result, end.value)


def as_part(steps: Steps[_Result], start: float, end: float) -> Steps[_Result]:
    """The same steps, as the share of a larger work from `start` to `end`."""
    with closing(steps):
        try:
            while True:
                yield start + (end - start) * next(steps)
        except StopIteration as over:
            return cast(_Result, over.value)


@contextmanager
def for_at_most(seconds: float) -> Iterator[None]:
    _deadlines.append(time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadlines.pop()


def allow(seconds: float) -> None:
    """Let the step that is under way go on for at least so long."""
    _deadlines[-1] = max(_deadlines[-1], time.monotonic() + seconds)


def is_time_up() -> bool:
    """Whether a window waits for the next step to end."""
    return time.monotonic() > _deadlines[-1]
