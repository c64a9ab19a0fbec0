"""A figure with all its anatomy, in MMCP space."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..geometry.axes import AXES
from ..geometry.kinematics import Figure
from .bones import bones_at
from .facing import Facing
from .feet import Foot, feet_of
from .named_limbs import LEG
from .proportions import Proportions
from .roles import find_anatomy
from .shape import Shape

# A person's hips are at most this many times as high as the legs are long.
_TALLEST = 1.11


@dataclass(frozen=True)
class Body(Proportions):
    """Proportions, with the feet that follow from them."""

    shape: Shape | None = None

    @cached_property
    def feet(self) -> dict[str, Foot]:
        """For each side that has a foot."""
        return feet_of(self)

    @cached_property
    def details(self) -> frozenset[int]:
        """The joints of the face and the fingers."""
        ends = [self.roles[r] for r in ("left_hand", "right_hand", "head") if r in self.roles]
        below = {joint for end in ends for joint in self.tree.below(end)}
        return frozenset(below - set(self.roles.values()))

    @cached_property
    def surfaces(self) -> dict[tuple[str, ...], object]:
        """What the module of that name has found on it so far."""
        return {}

    def hip_height(self) -> float:
        """How high the hip joints are when the body stands on straight legs."""
        ankles = [foot.height for foot in self.feet.values()]
        return self.limb_length(LEG) + (float(np.mean(ankles)) if ankles else 0.0)

    def stride_height(self) -> float:
        """The hip height that its steps are in proportion to. Tall boots make them no longer."""
        return min(self.hip_height(), _TALLEST * self.limb_length(LEG))


def body_of(figure: Figure) -> tuple[Body, Facing]:
    """The anatomy of a skeleton that came over the wire."""
    return _body_of(figure.names, figure.parents, figure.positions.astype(float).tobytes())


@lru_cache(maxsize=4)
def _body_of(
    names: tuple[str, ...], parents: tuple[int, ...], places: bytes
) -> tuple[Body, Facing]:
    """A model's skeleton comes again with each request and each answer."""
    figure = Figure(names, parents, np.frombuffer(places).reshape(-1, 3))
    anatomy = find_anatomy(bones_at(names, parents, figure.positions), "+Y")
    body = Body(figure, anatomy.kind, anatomy.roles, anatomy.facing.forward, AXES[anatomy.up])
    return body, anatomy.facing
