"""The request frames of key poses."""

from ..character.timeline import Timeline
from ..findings import Finding, info, warning

_WIDEN = "Widen the range, if they are wanted."


def key_frames(
    keys: list[tuple[float, bool]], timeline: Timeline, findings: list[Finding]
) -> list[int]:
    """`keys` are scene frames, each with whether the value jumps there."""
    if outside := sorted({frame for frame, _ in keys if not timeline.holds(frame)}):
        message = (
            f"Key frames outside the range {timeline.start} to {timeline.end} are not sent: "
            f"{len(outside)} in all, the first at {outside[0]:g}."
        )
        findings.append(warning("outside-range", message, _WIDEN, frame=outside[0]))
    elif not keys:
        cure = "Key a pose, pick an action ({action}), or list frames ({key_frames})."
        findings.append(warning("no-keys", "There is no key pose to send.", cure))
    # A value that jumps between two frames shows its key only on the later one.
    late = {frame for frame, jumps in keys if jumps}
    inside = {frame for frame, _ in keys if timeline.holds(frame)}
    frames = sorted({timeline.frame(frame, no_earlier=frame in late) for frame in inside})
    if merged := len(inside) - len(frames):
        message = (
            f"At {timeline.fps:g} fps, {merged} of {len(inside)} keys fall on another's frame."
        )
        findings.append(info("keys-merged", message, "Each frame sends its own pose, once."))
    return frames
