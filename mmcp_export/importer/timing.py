"""Lay an answer onto the scene's frames: as it is, or as a loop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.body import Body
from ..findings import Finding, Refusal, distance_text, info, warning
from ..geometry.axes import UP
from ..geometry.kinematics import Figure, Motion
from ..geometry.rotations import Array
from ..motion import loops
from ..motion.curves import extended, motion_between
from ..motion.cycles import Cycle, best_cycle
from ..protocol.work_limits import check_work
from .snapshot import ShotSnapshot

# In seconds: no correction reaches further round a seam.
_ROUND_THE_SEAM = 2.0
# As `Cycle` measures them: a seam that shows, and a pose that is not part of a repeating motion.
_BAD_SEAM, _ONE_OFF = 0.045, 0.08
_TOLD_TURN = math.radians(15)


@dataclass(frozen=True)
class Timed:
    """A motion with a row for each scene frame, and a margin that is only there to be solved."""

    motion: Motion
    sources: Array
    """The answer's row that each shows."""
    take: range
    """The rows that are not margin."""
    is_closed: bool = False
    is_cut: bool = False
    """Whether it is a stretch of the answer, so that what directed the shot no longer applies."""
    findings: tuple[Finding, ...] = ()


def scene_rows(motion: Motion, fps: float, scene_fps: float, joints: int = 0) -> Array:
    """For each whole scene frame that an answer covers, its row. It is to move as many `joints`."""
    count, own_joints = motion.rotations.shape[:2]
    step = fps / scene_fps
    frames = max(math.floor(count / step + 0.5), 1)
    try:
        check_work(frames, max(own_joints, joints))
    except Refusal as refused:
        raise refused.about("At the scene's rate") from None
    return np.asarray(np.arange(frames) * step)


def as_it_is(figure: Figure, motion: Motion, fps: float, snapshot: ShotSnapshot) -> Timed:
    """It runs on past its ends as far as the seams that it has to join."""
    rows = scene_rows(motion, fps, snapshot.frame_range.scene_fps)
    seams = snapshot.seams.rows if snapshot.seams else [0]
    before, after = max(-seams[0], 0), min(max(seams[-1] + 1 - len(rows), 0), 2)
    motion = extended(motion_between(figure, motion, rows), before, after)
    return Timed(motion, np.pad(rows, (before, after), "edge"), range(before, before + len(rows)))


def as_closed(figure: Figure, motion: Motion, fps: float, scene_fps: float) -> Timed:
    """For an answer whose last pose is its first. Its last frame stays the last."""
    count = max(len(scene_rows(motion, fps, scene_fps)), 2)
    rows = np.linspace(0, len(motion.root) - 1, count)
    return _round_the_seam(motion_between(figure, motion, rows), rows, scene_fps)


def as_loop(body: Body, motion: Motion, fps: float, snapshot: ShotSnapshot) -> Timed:
    scene_fps, count = snapshot.frame_range.scene_fps, len(motion.root)
    cycle = best_cycle(body, motion, fps)
    period = cycle.last - cycle.first
    rows = np.linspace(cycle.first, cycle.last, max(round(period * scene_fps / fps), 1) + 1)
    loop = motion_between(body.figure, extended(motion, 0, 1), rows)
    findings = tuple(_loop_findings(body, cycle, loops.turn_of(body, loop), fps, snapshot))
    loop = loops.closed(body.figure, loops.straightened(body, loop), scene_fps)
    # On a slope, it starts where the answer did.
    climbed = (loop.root[-1] - loop.root[0]) * UP * cycle.first / period
    timed = _round_the_seam(replace(loop, root=loop.root - climbed), rows, scene_fps)
    return replace(timed, is_cut=cycle.first > 0 or cycle.last < count - 1, findings=findings)


def _round_the_seam(loop: Motion, sources: Array, fps: float) -> Timed:
    margin = round(_ROUND_THE_SEAM * fps)
    motion, rows = loops.repeated(loop, margin)
    return Timed(motion, sources[rows], range(margin, margin + len(sources)), is_closed=True)


def _loop_findings(
    body: Body, cycle: Cycle, turn: float, fps: float, snapshot: ShotSnapshot
) -> Iterator[Finding]:
    frame_range = snapshot.frame_range
    first, last, rarest = (
        frame_range.start + round(row * frame_range.scene_fps / fps)
        for row in (cycle.first, cycle.last, cycle.rarest)
    )
    message = f"The loop is frames {first} to {last} of the motion."
    if abs(turn) > _TOLD_TURN:
        message += f" Their turn of {abs(math.degrees(turn)):.0f}° is taken out."
    yield info("looped", message)
    cure = "Ask for a motion that repeats, over a longer range, or use {loop}."
    use = {"loop": False}
    if cycle.mismatch > _BAD_SEAM:
        gap = distance_text(cycle.mismatch * snapshot.character.figure.size)
        message = f"The motion has no good cycle: the ends of the best differ by {gap} a joint."
        yield warning("no-cycle", message, cure, use=use)
    elif cycle.rarity > _ONE_OFF:
        fate = "repeats" if cycle.first <= cycle.rarest <= cycle.last else "leaves out"
        message = f"The motion is no cycle: the loop {fate} what happens once, on frame {rarest}."
        yield warning("no-cycle", message, cure, use=use)
