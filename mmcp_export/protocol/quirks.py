"""What a server does that its capabilities do not show. All that is particular to one is here."""

from dataclasses import dataclass

from .capabilities import Model


@dataclass(frozen=True)
class Quirks:
    takes_effector_targets: bool = True
    starts_at_origin: bool = False
    shortest_first_segment: int = 1
    default_transition: int | None = None
    """If set, a transition must have a frame or more, and fit in the segment before it."""
    longest_segment_seconds: float | None = None
    most_key_poses: int | None = None
    reads_seed: bool = True


# From the code of animatica-ai/motionmcp-kimodo at 5a2ab6b, and from Kimodo's documented limits.
OPEN_KIMODO = Quirks(
    # It turns one into a T-pose with the hips over the pin, which overrides the root path.
    takes_effector_targets=False,
    # The model wants frame 0 at the origin, at heading 0, and the server does not re-centre.
    starts_at_origin=True,
    # Anything else is answered with a 500.
    shortest_first_segment=5,
    default_transition=5,
    # The model was not trained on more.
    longest_segment_seconds=10.0,
    most_key_poses=19,
    # The server never passes it on.
    reads_seed=False,
)


def quirks_of(model: Model) -> Quirks:
    """The hosted service has the same model ids, but it retargets, and it is another server."""
    is_open = model.id.lower().startswith("kimodo") and not model.supports_retargeting
    return OPEN_KIMODO if is_open else Quirks()
