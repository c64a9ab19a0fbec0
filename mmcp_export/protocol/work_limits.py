"""The most work that this tool takes on. More is refused at once."""

from ..findings import refusal

MAX_FRAMES = 100_000
MAX_BONES = 20_000
MAX_JOINT_FRAMES = 5_000_000


def check_size(name: str, bones: int) -> None:
    if bones > MAX_BONES:
        message = f'"{name}" has {bones} bones, over the limit of {MAX_BONES}.'
        raise refusal("too-large", message, "Use a rig that holds only the character.")


def check_work(frames: int, joints: int) -> None:
    if frames > MAX_FRAMES:
        message = f"{frames} frames are over the limit of {MAX_FRAMES}."
        raise refusal("too-large", message, "Use a shorter motion.")
    if frames * joints > MAX_JOINT_FRAMES:
        message = (
            f"{joints} joints on {frames} frames are over the limit of {MAX_JOINT_FRAMES} in all."
        )
        raise refusal("too-large", message, "Use fewer frames, or fewer bones.")
