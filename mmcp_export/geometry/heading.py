"""Heading: which way a character faces, as an angle about MMCP's +Y."""

import math

import numpy as np

from .axes import UP
from .rotations import Array, unit

# A direction within about 20 degrees of the vertical says too little about the horizontal.
LEVEL = 0.35


def heading_of(forward: Array) -> float:
    """Radians about +Y from +Z toward +X, in (-pi, pi], for an MMCP-space forward vector."""
    radians = math.atan2(forward[0], forward[2])
    return math.pi if radians < -math.pi + 2e-6 else radians


def forward_of(heading: float | Array) -> Array:
    """The level MMCP-space vector that has this heading."""
    return np.stack([np.sin(heading), np.zeros_like(heading), np.cos(heading)], axis=-1)


def body_heading(forward: Array, up: Array) -> tuple[float, bool]:
    """The heading of a body with these MMCP-space axes, and whether it is upright.

    When the body faces the sky or the floor, the line across its hips is still level and
    gives the way that it would face on getting up.
    """
    forward, up = unit(forward), unit(up)
    if math.hypot(forward[0], forward[2]) < LEVEL:
        return heading_of(np.cross(np.cross(up, forward), UP)), False
    return heading_of(forward), bool(up[1] > LEVEL)


def heading_track(forwards: Array, ups: Array) -> Array:
    """Headings over time, with no jump of a whole turn. A tumble is bridged from end to end."""
    headings, upright = map(np.array, zip(*map(body_heading, forwards, ups), strict=True))
    upright[0] = True
    known = np.flatnonzero(upright)
    track: Array = np.interp(np.arange(len(headings)), known, np.unwrap(headings[known]))
    return track
