"""Where a shot starts: its point, its heading and its floor. Export and import must agree."""

from dataclasses import dataclass

import numpy as np

from ..geometry.rotations import Array
from ..geometry.routes import Route
from ..motion.key_poses import KeyPoses
from ..motion.placing import Placement
from ..motion.retarget import Retarget
from ..motion.two_bone_ik import limbs_of
from .character import Character, Poses

# In hip heights: feet this near a floor are on it, and the highest jump above one.
_ON_IT, _JUMP = 0.15, 1.0


@dataclass(frozen=True)
class Start:
    first: Poses
    heading: float
    floor: float
    laid: Route | None
    """A curve or waypoints, which may set out from elsewhere."""
    before: KeyPoses | None = None
    """The poses on the two frames before, if the shot goes on from them."""

    def placement(self, retarget: Retarget) -> Placement:
        """The place that becomes the origin on the model's skeleton."""
        point, heading = retarget.motion(self.first.motion).root[0] / retarget.scale, self.heading
        if self.laid:
            point = self.laid.points[0]
            heading = heading if self.laid.headings is None else float(self.laid.headings[0])
        return Placement(np.array([point[0], self.floor, point[2]]), heading)


def floor_under(character: Character, first: Poses) -> float:
    """The height of the scene's floor or the armature's, if it stands there, or else its soles'."""
    body = character.body
    if body.missing():
        return 0.0
    size, soles = body.hip_height(), soles_of(character, first)[:, 0]
    hips = first.positions[0, [body.roles["left_thigh"], body.roles["right_thigh"]], 1].mean()
    floors = sorted((0.0, body.origin), key=lambda floor: abs(floor - soles.min()))
    stands = np.ptp(soles) < 0.02 * size and hips - soles.min() > 0.95 * size
    for floor in floors:
        if -_ON_IT < (soles.min() - floor) / size < (_ON_IT if stands else _JUMP):
            return floor
    return float(soles.min())


def soles_of(character: Character, poses: Poses) -> Array:
    """The height of each sole, on each frame."""
    body, motion = character.body, poses.motion
    levels = []
    for leg in limbs_of(body)[:2]:
        foot = body.feet.get(leg.side)
        below = foot.lowest(motion.rotations[:, leg.end]) if foot else 0.0
        levels.append(leg.tips(motion, poses.positions)[:, 1] + below)
    return np.array(levels)
