"""What a model's server refuses in a request that is valid in itself."""

from collections.abc import Iterator

from ...findings import Finding, error, listed, warning
from ..capabilities import Limits, Model
from ..request import JsonObject, Request, frame_rate, joint_names, total_frames
from ..video import decoded_size
from . import json_values

RATE_TOLERANCE = 1e-3
_REFIT = "Export with {capabilities}, which fits the request to the model."
_LEAVING_OUT = {
    "ground_height": {"ground": ""},
    "effector_target": {"pins": ""},
    "pose_keyframe": {"key_poses": "none"},
    "root_path": {"path": "none"},
}
_LIMIT_CURES = {
    "max_duration_seconds": "Shorten the frame range ({frames}).",
    "max_num_samples": "Ask for fewer samples.",
    "max_constraints_per_request": "Use fewer key poses or pins.",
    "max_prompt_length": "Shorten the prompt.",
    "max_request_bytes": "Send fewer frames, key poses or bones, or a video by its URL.",
    "max_reference_frames": "Shorten the reference.",
    "max_video_bytes": "Use a smaller video, or its URL.",
    "max_video_seconds": "Trim the video.",
    "max_batch_size": "Split the batch.",
}


def over_limit(limits: Limits, name: str, amount: float, path: str) -> Iterator[Finding]:
    limit = getattr(limits, name)
    if limit is not None and amount > limit:
        unit = next((f" {word}" for word in ("seconds", "bytes", "frames") if word in name), "")
        message = f"{round(amount, 3):.10g}{unit} is over the limit {name}, {limit:.10g}."
        yield error("over-limit", message, _LIMIT_CURES[name], path=path)


def limit_faults(request: Request, limits: Limits, fps: float, size: int) -> Iterator[Finding]:
    """Each limit that is passed by a request of `size` bytes, for a model that runs at `fps`."""
    seconds = min(total_frames(request), 1e300) / frame_rate(request, fps)
    samples = (request.get("options") or {}).get("num_samples", 1)
    constraints = len(request.get("constraints", []))
    yield from over_limit(limits, "max_request_bytes", size, "$")
    yield from over_limit(limits, "max_duration_seconds", seconds, "$")
    yield from over_limit(limits, "max_num_samples", samples, "$.options.num_samples")
    yield from over_limit(limits, "max_constraints_per_request", constraints, "$.constraints")
    for index, segment in enumerate(request.get("segments", [])):
        path = f"$.segments[{index}]"
        if "prompt" in segment:
            yield from over_limit(limits, "max_prompt_length", len(segment["prompt"]), path)
        if "rotations" in segment:
            yield from over_limit(limits, "max_reference_frames", len(segment["rotations"]), path)
        if data := segment.get("video", {}).get("data"):
            yield from over_limit(limits, "max_video_bytes", decoded_size(data), path)
        if segment.get("end_s"):
            length = segment["end_s"] - (segment.get("start_s") or 0)
            yield from over_limit(limits, "max_video_seconds", length, path)


def support_faults(request: Request, model: Model) -> Iterator[Finding]:
    """Each part of the request that the model does not take."""
    yield from _skeleton_faults(request, model)
    if abs((fps := frame_rate(request, model.fps)) - model.fps) > RATE_TOLERANCE:
        message = f'"{model.id}" runs at {model.fps:g} fps, not {fps:g}.'
        # The SDK leaves the rate to each server. The open one, which cannot retarget, refuses it.
        report = warning if model.supports_retargeting else error
        yield report("wrong-rate", message, _REFIT, path="$.timing.fps")
    for index, segment in enumerate(request.get("segments", [])):
        path = f"$.segments[{index}]"
        yield from _type_faults(segment["type"], model.supported_segments, model, path)
        if segment.get("seed") is not None and not model.supports_segment_seed:
            message = f'"{model.id}" may ignore or refuse a seed on a segment.'
            yield warning("unsupported", message, "Set the request's seed.", path=f"{path}.seed")
    for index, constraint in enumerate(request.get("constraints", [])):
        path = f"$.constraints[{index}]"
        yield from _type_faults(constraint["type"], model.supported_constraints, model, path)
    yield from _option_faults(request.get("options") or {}, model)


def _skeleton_faults(request: Request, model: Model) -> Iterator[Finding]:
    if model.supports_retargeting:
        return
    skeletons = {"$.skeleton": request["skeleton"]}
    for index, segment in enumerate(request.get("segments", [])):
        if segment.get("skeleton"):
            skeletons[f"$.segments[{index}].skeleton"] = segment["skeleton"]
    for path, skeleton in skeletons.items():
        if joint_names(skeleton) != joint_names(model.canonical_skeleton):
            message = f'"{model.id}" cannot retarget, and takes only its own skeleton.'
            yield error("retargeting-unsupported", message, _REFIT, path=path)


def _type_faults(kind: str, known: tuple[str, ...], model: Model, path: str) -> Iterator[Finding]:
    if kind not in known:
        use = _LEAVING_OUT.get(kind, {})
        way = "".join(f" ({{{setting}}})" for setting in use)
        cure = f"Leave it out{way}, or use another model. This one takes {listed(known) or 'none'}."
        yield error(
            "unsupported", f'"{model.id}" does not take "{kind}".', cure, path=path, use=use
        )


def _option_faults(options: JsonObject, model: Model) -> Iterator[Finding]:
    gated = {"loop": model.supports_loop, "keyframe_budget": model.supports_keyframe_reduction}
    for name, supported in gated.items():
        if options.get(name) and not supported:
            message = f'"{model.id}" does not take the option "{name}".'
            yield error("unsupported", message, "Turn it off.", path=f"$.options.{name}")
    if guidance := options.get("guidance"):
        known = model.supported_guidance_types
        yield from _type_faults(guidance["type"], known, model, "$.options.guidance.type")
    declared = {option["name"]: option for option in model.model_options}
    for name, value in (options.get("model_options") or {}).items():
        path = json_values.child("$.options.model_options", name)
        yield from _type_faults(name, tuple(declared), model, path)
        if name in declared:
            faults = list(_dial(declared[name])(value, path))
            yield from faults
            if not faults and declared[name]["type"] == "flags" and len(set(value)) < len(value):
                yield json_values.bad_value("lists a flag twice.", path)


def _dial(option: JsonObject) -> json_values.Check:
    """The check that a model declares for one of its own options."""
    bounds = option.get("minimum"), option.get("maximum")
    choice = json_values.one_of(*option.get("values") or ())
    kinds: dict[str, json_values.Check] = {
        "boolean": json_values.boolean,
        "number": json_values.number(*bounds),
        "integer": json_values.number(*bounds, whole=True),
        "enum": choice,
        "flags": json_values.sequence(choice),
    }
    return kinds.get(option["type"], json_values.anything)
