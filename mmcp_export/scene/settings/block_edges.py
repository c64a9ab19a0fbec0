"""Move the edges of prompt blocks so that none overlaps another."""

from collections.abc import Iterable
from typing import Protocol


class Span(Protocol):
    start: int
    end: int


def move_start(blocks: Iterable[Span], block: Span, frame: int, *, joined: bool = False) -> None:
    """The block before gives way, down to one frame. If `joined`, it also follows."""
    earlier = (other for other in blocks if other != block and other.end < block.end)
    before = max(earlier, key=lambda other: other.end, default=None)
    start = min(max(frame, before.start + 1) if before else frame, block.end)
    if before and (joined or before.end >= start):
        before.end = start - 1
    block.start = start


def move_end(blocks: Iterable[Span], block: Span, frame: int, *, joined: bool = False) -> None:
    later = (other for other in blocks if other != block and other.start > block.start)
    after = min(later, key=lambda other: other.start, default=None)
    end = max(min(frame, after.end - 1) if after else frame, block.start)
    if after and (joined or after.start <= end):
        after.start = end + 1
    block.end = end


def slide(blocks: Iterable[Span], block: Span, start: int) -> None:
    """The whole block moves, as far as its neighbours."""
    step = start - block.start
    for other in (other for other in blocks if other != block):
        if other.end < block.start:
            step = max(step, other.end + 1 - block.start)
        elif other.start > block.end:
            step = min(step, other.start - 1 - block.end)
    block.start, block.end = block.start + step, block.end + step


def gaps(spans: Iterable[tuple[int, int]], first: int, last: int) -> list[tuple[int, int]]:
    """The stretches from `first` to `last` that no span covers."""
    found = []
    for start, end in [*sorted(spans), (last + 1, last)]:
        if first < min(start, last + 1):
            found.append((first, min(start - 1, last)))
        first = max(first, end + 1)
    return found
