"""Find out what each control of a rig moves, by turning and moving it once."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry import rotations
from ...geometry.rotations import Array, length
from ...motion.fewer_keys import Fit
from ...scene.animation import keying
from ...scene.animation.keying import Channel
from ...scene.evaluation.key_evaluator import KeyEvaluator
from ...scene.evaluation.steps import Steps
from ...scene.rig_graph import RigGraph

# A probe turns by this many radians, or moves by this share of the rig's size, on a skew axis.
_TURN, _MOVE = 0.2, 0.01
_SKEW = rotations.unit(np.array([0.6, 0.5, 0.62]))
# A bone goes with a control if it is off by less than this share of the probe.
_ALIKE = 0.15
_AT_REST = np.array([[1.0, 0.0, 0.0, 0.0]])
_MOST_KEPT = 4
_kept: dict[tuple[Any, ...], tuple[Array, Array]] = {}
"""For the rigs that were probed last: their answer to all probes at once, and to each."""


class Probes:
    """The body depends on the bones `behind`. The `held` keys keep its switches as they are."""

    def __init__(
        self, rig_graph: RigGraph, body: set[int], behind: set[int], held: list[Channel]
    ) -> None:
        self.rig_graph, self.bones = rig_graph, rig_graph.bones
        usable = [
            b for b in sorted(behind) if not (rig_graph.is_inner(b) or rig_graph.is_driven(b))
        ]
        shaped = {bone for bone in usable if rig_graph.posed[bone].custom_shape}
        plain = {
            bone for bone in usable if rig_graph.is_shown(bone) and not rig_graph.is_ruled(bone)
        }
        # Where the controls have shapes, hidden bones are not meant to be touched.
        self.controls = [
            b for b in usable if len(shaped) < 8 or b in shaped or b in plain or b in body
        ]
        self.quiet = [c for bone in self.controls for c in self._rest_channels(bone)] + held
        probes = [(bone, False) for bone in self.controls]
        probes += [(bone, True) for bone in self.controls if rig_graph.can_move(bone)]
        self._rows = {probe: row for row, probe in enumerate(probes, 1)}
        self._seen = sorted(behind | body)
        self._columns = {bone: column for column, bone in enumerate(self._seen)}

    def run(self, key_evaluator: KeyEvaluator, start: int) -> Steps[None]:
        """A rig that answers all probes at once as it did before is not probed one by one again."""
        every_bone, key = range(len(self.bones.names)), (self.bones.names, *self._rows, *self._seen)
        at_once = self._with_quiet(self._probe(probe, 1, 1) for probe in self._rows)
        check = (yield from key_evaluator.evaluate(at_once, start + np.arange(2), every_bone)).pose
        self.neutral: Array = check[0].astype(float)
        """Each bone's matrix with every control at rest."""
        check, known = np.nan_to_num(check[:, self._seen]), _kept.pop(key, None)
        if known is None or not np.allclose(known[0], check, atol=1e-6 * self.bones.size):
            last = len(self._rows)
            each = self._with_quiet(self._probe(p, row, last) for p, row in self._rows.items())
            shown = yield from key_evaluator.evaluate(each, start + np.arange(last + 1), self._seen)
            known = check, np.nan_to_num(shown.pose)
        self._poses, _kept[key] = known[1], known
        for oldest in list(_kept)[:-_MOST_KEPT]:
            del _kept[oldest]

    def _with_quiet(self, probes: Iterable[Channel]) -> list[Channel]:
        return list({channel.path: channel for channel in (*self.quiet, *probes)}.values())

    def _rest_channels(self, bone: int) -> Iterable[Channel]:
        """Keys for whatever would otherwise be off rest."""
        posed, animated = self.rig_graph.posed[bone], self.rig_graph.animated
        for channel in keying.bone_channels(posed, np.zeros((1, 3)), _AT_REST, animated):
            now = np.array(self.rig_graph.rig.path_resolve(channel.path))
            if channel.path in animated or (now != channel.values[0]).any():
                yield channel

    def _probe(self, probe: tuple[int, bool], row: int, last: int) -> Channel:
        """Three keys are enough for a change on one frame."""
        bone, moves = probe
        posed = self.rig_graph.posed[bone]
        name, steps = "location", np.array([[0, 0, 0], _SKEW * _MOVE * self.bones.size])
        if not moves:
            turns = rotations.about(np.array([_SKEW, _SKEW]), np.array([0, _TURN]))
            name, steps = keying.in_mode(posed.rotation_mode, turns[:, [3, 0, 1, 2]])
        values = steps[(np.arange(last + 1) == row).astype(int)]
        rows = np.unique([row - 1, row, min(row + 1, last)])
        return Channel(
            posed.name, posed.path_from_id(name), values, Fit(rows, values[rows], values[rows])
        )

    @cached_property
    def _turns(self) -> Array:
        """How each bone's axes have turned in each probe that turns a control."""
        axes = self._poses[: len(self.controls) + 1, :, :3, :3]
        axes = axes / np.maximum(np.sqrt((axes**2).sum(axis=2, keepdims=True)), 1e-30)
        return rotations.from_matrix(axes @ axes[0].swapaxes(1, 2))

    def turned_with(self, control: int, slack: float = 1.0) -> set[int]:
        """The bones that turn just as the control does. None do if it does not obey."""
        turns = self._turns[self._rows[control, False]]
        own = turns[self._columns[control]]
        off = 2 * length(rotations.multiply(turns, rotations.inverse(own))[:, :3])
        obeys = abs(2 * length(own[:3]) / _TURN - 1) < _ALIKE
        return self._which((off < slack * _ALIKE * _TURN) & obeys)

    def swung_by(self, control: int) -> set[int]:
        """The bones that turn at all when the control does."""
        return self._which(
            2 * length(self._turns[self._rows[control, False], :, :3]) > _ALIKE * _TURN
        )

    def moved_with(self, control: int) -> set[int]:
        if (row := self._rows.get((control, True))) is None:
            return set()
        steps = self._poses[row, :, :3, 3] - self._poses[0, :, :3, 3]
        own = steps[self._columns[control]]
        obeys = length(own) > 0.5 * _MOVE * self.bones.size
        return self._which((length(steps - own) < _ALIKE * length(own)) & obeys)

    def pulled_by(self, control: int) -> set[int]:
        """The bones whose heads move at all when the control moves."""
        steps = self._poses[self._rows.get((control, True), 0), :, :3, 3] - self._poses[0, :, :3, 3]
        return self._which(length(steps) > _ALIKE * _MOVE * self.bones.size)

    def stirred_by(self, control: int) -> set[int]:
        """The bones whose heads move when the control turns."""
        steps = self._poses[self._rows[control, False], :, :3, 3] - self._poses[0, :, :3, 3]
        return self._which(length(steps) > 1e-3 * self.bones.size)

    def _which(self, flags: Array) -> set[int]:
        return {self._seen[column] for column in np.flatnonzero(flags).tolist()}
