"""Measures of a clip, from where Blender shows the bones."""

import bpy
import numpy as np

from . import exporters, rigs, walks
from .skins import add_skinned


def character(kind, rigify, fps=30):
    """A rig of a `kind`, and the bones of its roles."""
    rig = rigify("basic_human") if kind == "rigify" else add_skinned(rigs.human_layout())
    bpy.context.scene.render.fps, bpy.context.scene.frame_end = fps, 4 * fps
    return rig, walks.cast_of(rig)


def played(rig, cast, first, last):
    """(bones, frames, 3), in MMCP's axes."""
    return exporters.heads(rig, range(first, last + 1), cast.values())


def jolts(heads):
    """The largest acceleration of any bone, on each frame but the ends."""
    return np.linalg.norm(np.diff(heads, 2, axis=1), axis=2).max(axis=0)


def seam(heads):
    """How far the last pose is from the first, but for the travel that all bones share."""
    moves = heads[:, -1] - heads[:, 0]
    return np.linalg.norm(moves - moves.mean(axis=0), axis=1).max()
