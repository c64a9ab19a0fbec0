"""Bring pinned joints to their pins."""

from dataclasses import dataclass

import numpy as np

from ..geometry.rotations import Array
from .curves import eased_outward, runs
from .two_bone_ik import Limb, limb_ending_in

FADE = 0.35
"""The seconds over which a correction fades in and out."""


@dataclass(frozen=True)
class PinTarget:
    """Where a pinned joint is to be."""

    joint: int
    frames: list[int]
    positions: Array

    def within(self, span: range, origin: int) -> "PinTarget":
        """On the frames of `span` alone, which are then counted from `origin`."""
        rows = [row for row, frame in enumerate(self.frames) if frame in span]
        frames = [self.frames[row] - origin for row in rows]
        return PinTarget(self.joint, frames, self.positions[rows])


def pins_on(limb: Limb, pins: list[PinTarget]) -> list[PinTarget]:
    owners = (limb_ending_in(limb.body, pin.joint) for pin in pins)
    pairs = zip(pins, owners, strict=True)
    return [pin for pin, owner in pairs if owner and owner.upper == limb.upper]


def pinned_frames(pins: list[PinTarget], count: int) -> Array:
    return np.isin(np.arange(count), [frame for pin in pins for frame in pin.frames])


def pull(pins: list[PinTarget], positions: Array, shift: Array, fps: float) -> Array:
    """What takes the joints, already moved by `shift`, to their pins. It fades in and out."""
    wanted, frames = np.zeros_like(shift), np.arange(len(shift))
    for pin in pins:
        wanted[pin.frames] = pin.positions - positions[pin.frames, pin.joint] - shift[pin.frames]
    spans, total = runs(pinned_frames(pins, len(shift))), np.zeros_like(shift)
    for span, weights in zip(spans, eased_outward(spans, len(shift), FADE * fps), strict=True):
        total += weights[:, None] * wanted[np.clip(frames, span[0], span[-1])]
    return total
