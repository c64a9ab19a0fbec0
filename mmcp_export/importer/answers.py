"""A server's samples as motions of one figure."""

from dataclasses import dataclass

from ..findings import refusal
from ..geometry import rotations
from ..geometry.kinematics import Figure, Motion, world_rotations
from ..geometry.rotations import Array
from ..geometry.tree import NONE, Tree
from ..protocol.answer import Sample

# In metres. Less is the noise of single precision.
_LEAST_SLIDE = 1e-4


@dataclass(frozen=True)
class Answer:
    figure: Figure
    motion: Motion
    fps: float
    contacts: Array
    key_times: list[float]


def answers_of(samples: list[Sample]) -> list[Answer]:
    first = samples[0]
    if any(sample.names != first.names or sample.fps != first.fps for sample in samples):
        raise refusal("bad-answer", "The answer's samples differ in their joints or their rate.")
    tree = Tree([NONE if name is None else first.names.index(name) for name in first.parents])
    order = tree.order
    if len(order) < len(first.names):
        raise refusal("bad-answer", "The answer's joints form a loop.")
    parents = tuple(
        NONE if joint == order[0] else order.index(tree.parents[joint]) for joint in order
    )
    figure = Figure(
        tuple(first.names[joint] for joint in order), parents, first.rest_positions[order]
    )
    rest = world_rotations(figure, first.rest_rotations[None, order])

    def answer(sample: Sample) -> Answer:
        world = world_rotations(figure, rotations.from_matrix(sample.rotations[:, order]))
        local = sample.translations[:, order]
        slides = rotations.rotate(rest[:, list(parents)], local) - figure.offsets
        slides[:, 0] = 0
        turns = rotations.multiply(world, rotations.inverse(rest))
        motion = Motion(turns, local[:, 0], slides if abs(slides).max() > _LEAST_SLIDE else None)
        return Answer(figure, motion, sample.fps, sample.contacts[:, order], sample.key_times)

    return [answer(sample) for sample in samples]
