"""Whether the poses that are sent are those that Blender shows."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..character.character import Character, Poses
from ..findings import Finding, distance_text, info, warning
from ..geometry.kinematics import Motion, joint_positions, local_rotations, world_rotations
from ..geometry.rotations import length
from ..protocol.json_output import DECIMALS

MISMATCH_WARNING = 1e-3
MISMATCH_NOTE = 1e-4


def pose_findings(character: Character, poses: Poses, frames: Sequence[float]) -> Iterator[Finding]:
    """Forward kinematics over what is written, against where Blender shows the joints."""
    figure, names = character.figure, character.bone_names
    if poses.collapsed.any():
        row, joint = np.argwhere(poses.collapsed)[0]
        message = (
            f'"{names[joint]}" is scaled to nothing at frame {frames[row]:g}, so it has no turn.'
        )
        cure = "It is sent turning with its parent."
        yield warning("zero-scale", message, cure, bone=names[joint], frame=frames[row])
    written = np.round(local_rotations(figure, poses.motion.rotations), DECIMALS)
    errors = joint_positions(figure, Motion(world_rotations(figure, written), poses.motion.root))
    errors -= poses.positions
    distances = length(errors)
    row, joint = divmod(int(distances.argmax()), len(names))
    if (worst := float(distances[row, joint])) <= MISMATCH_NOTE:
        return
    line = [joint, *character.body.tree.above(joint)]
    gains = length(errors[row, line] - np.append(errors[row, line[1:]], [[0, 0, 0]], axis=0))
    cause = line[int(gains.argmax())]
    because = f'"{names[cause]}" slides' + (
        f' or "{names[figure.parents[cause]]}" stretches' if cause else ""
    )
    message = (
        f'"{names[joint]}" is {distance_text(worst)} from where the request puts it at frame '
        f"{frames[row]:g}, because {because}, and MMCP carries rotations only."
    )
    cure = "For an exact match turn off stretch, and keys on bones' scale and location."
    report = warning if worst > MISMATCH_WARNING else info
    yield report("joint-slides", message, cure, bone=names[joint], frame=frames[row])


def stillness_findings(poses: Poses) -> Iterator[Finding]:
    still = max(
        np.ptp(poses.positions, axis=0).max(), np.ptp(abs(poses.motion.rotations), axis=0).max()
    )
    if still < 1e-6:
        cure = "Check the frame range, and that the rig plays an action ({action})."
        yield warning("no-motion", "Nothing moves in the motion reference.", cure)
