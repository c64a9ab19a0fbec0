"""What a server accepts, and then fails on or does badly."""

import math
from collections.abc import Iterator

from ...findings import Finding, error, info, warning
from ..capabilities import Model
from ..quirks import Quirks, quirks_of
from ..request import Request, frame_rate, segment_frames, spans_of, total_frames

_REFIT = "Export with {capabilities}, which mends this where it can."
# In metres and in radians.
_AT_THE_ORIGIN = 0.1


def range_faults(request: Request, model: Model) -> Iterator[Finding]:
    quirks, fps = quirks_of(model), frame_rate(request, model.fps)
    seconds, most = min(total_frames(request), 1e300) / fps, model.recommended_max_duration_seconds
    if most and most < seconds <= model.limits.max_duration_seconds:
        message = f'{seconds:.3g} s is more than the {most:g} s that "{model.id}" recommends.'
        yield warning("beyond-training", message, "Shorten the frame range ({frames}).", path="$")
    if quirks.is_known:
        yield from _segment_faults(request, quirks, fps)
    yield from _constraint_faults(request, quirks)
    seeds = (
        part.get("seed") for part in (request.get("options") or {}, *request.get("segments", []))
    )
    if not quirks.reads_seed and any(seed is not None for seed in seeds):
        yield info("seed-ignored", "The open server ignores the seed, though a fork may read it.")


def _segment_faults(request: Request, quirks: Quirks, fps: float) -> Iterator[Finding]:
    lengths = [segment_frames(segment) for segment in request.get("segments", [])]
    least = quirks.shortest_first_segment if lengths else min(quirks.shortest_first_segment, 2)
    options = request.get("options") or {}
    transition = options.get("transition_frames", quirks.default_transition) or 0
    if (lengths or [total_frames(request)])[0] < least:
        message = f"This server fails unless the first part has {least} frames or more."
        yield error("server-would-fail", message, "Lengthen it, or the range ({frames}).", path="$")
    elif quirks.default_transition and not 0 < transition <= min(lengths[:-1], default=math.inf):
        message = f"This server fails on a transition of {transition} frames here."
        yield error("server-would-fail", message, _REFIT, path="$.options.transition_frames")
    for index, frames in enumerate(lengths):
        lead_in = transition if index else 0
        if (most := quirks.longest_segment_seconds) and frames + lead_in > most * fps:
            message = f"The model was not trained on a prompt of more than {most:g} s."
            yield warning("beyond-training", message, _REFIT, path=f"$.segments[{index}]")


def _constraint_faults(request: Request, quirks: Quirks) -> Iterator[Finding]:
    constraints = request.get("constraints", [])
    for index, entry in enumerate(constraints):
        path = f"$.constraints[{index}]"
        if entry["type"] == "effector_target" and not quirks.takes_effector_targets:
            message = "This server puts the hips over an effector target, which wrecks the motion."
            yield error("server-would-fail", message, _REFIT, path=path)
        if entry["type"] == "root_path" and quirks.starts_at_origin and entry["frames"][0] == 0:
            heading = math.remainder((entry.get("heading_radians") or [0])[0], math.tau)
            if max(math.hypot(*entry["positions_xz"][0]), abs(heading)) > _AT_THE_ORIGIN:
                message = (
                    "This model starts at the origin, at heading 0, and slides to anywhere else."
                )
                yield warning("beyond-training", message, _REFIT, path=path)
    frames = {entry["frame"] for entry in constraints if entry["type"] == "pose_keyframe"}
    spans = spans_of(request.get("segments", []), total_frames(request))
    busiest = max(sum(span.start <= frame < span.stop for frame in frames) for span in spans)
    if (most := quirks.most_key_poses) and busiest > most:
        message = f"The model was not trained on more than {most} key poses in a prompt."
        yield warning("beyond-training", message, _REFIT, path="$.constraints")
