"""What a server does that its capabilities do not show. All that is particular to one is here."""

from dataclasses import dataclass, replace

from .capabilities import Model
from .request import joint_names


@dataclass(frozen=True)
class Quirks:
    takes_effector_targets: bool = True
    starts_at_origin: bool = False
    shortest_first_segment: int = 1
    default_transition: int | None = None
    """If set, a transition must have a frame or more, and fit in the segment before it."""
    longest_segment_seconds: float | None = None
    """With the transition that leads into it."""
    most_key_poses: int | None = None
    """In each segment."""
    reads_seed: bool = True
    is_known: bool = True
    """If not, a request is mended to be safe, and is never refused for these reasons."""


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
# Moving a prompt's start by a few frames does no harm on any server.
IN_DOUBT = Quirks(shortest_first_segment=5, default_transition=5, is_known=False)
# Some joints of each of Kimodo's skeletons: SOMA, SMPL-X and the Unitree G1.
_KIMODO_JOINTS = (
    {"Hips", "Chest", "Neck2", "LeftLeg", "LeftShin", "LeftToeBase"},
    {"pelvis", "spine3", "left_collar", "left_hip", "left_ankle", "left_foot"},
    {"pelvis_skel", "left_knee_skel", "left_ankle_roll_skel"},
)
# A fork that serves all 77 joints of SOMA reads the seed.
_MOST_JOINTS = 34


def quirks_of(model: Model) -> Quirks:
    """A model has whatever name its server was started with, so its skeleton counts too."""
    if model.supports_retargeting:  # As the hosted service does, which is another server.
        return Quirks()
    names = set(joint_names(model.canonical_skeleton))
    if "kimodo" in model.id.lower() or any(joints <= names for joints in _KIMODO_JOINTS):
        return replace(OPEN_KIMODO, reads_seed=len(names) > _MOST_JOINTS)
    return IN_DOUBT
