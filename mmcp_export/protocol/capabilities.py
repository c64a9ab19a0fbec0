"""What a server says that its models take: the `/capabilities` document."""

import dataclasses
from dataclasses import dataclass
from itertools import islice
from typing import Any, cast

from ..findings import Refusal, listed, refusal
from .request import DEFAULT_MODEL, JsonObject, Skeleton
from .validation import fields
from .validation.consistency import tree_faults
from .validation.json_values import boolean, nullable, number, record, sequence, text


@dataclass(frozen=True)
class Limits:
    """A model's limits under their wire names. The defaults are the SDK's."""

    max_duration_seconds: float = 30.0
    max_num_samples: int = 16
    max_constraints_per_request: int = 64
    max_prompt_length: int = 1000
    max_request_bytes: int = 1 << 20
    max_batch_size: int = 16
    max_reference_frames: int | None = None
    max_video_bytes: int | None = None
    max_video_seconds: float | None = None


@dataclass(frozen=True)
class Model:
    """One entry of `models`, under its wire names."""

    id: str
    fps: float
    canonical_skeleton: Skeleton
    limits: Limits
    supports_retargeting: bool = False
    supports_segment_seed: bool = False
    supports_loop: bool = False
    supports_keyframe_reduction: bool = False
    supports_batch: bool = False
    recommended_max_duration_seconds: float | None = None
    supported_segments: tuple[str, ...] = ("text", "unconditioned")
    supported_constraints: tuple[str, ...] = ()
    supported_guidance_types: tuple[str, ...] = tuple(fields.GUIDANCE_WEIGHTS)
    model_options: tuple[JsonObject, ...] = ()


@dataclass(frozen=True)
class Capabilities:
    models: tuple[Model, ...]

    def find(self, name: str) -> Model | None:
        return next((model for model in self.models if model.id == name), None)

    def pick(self, name: str) -> Model:
        """The model called `name`. With no name: the default model, or else the first."""
        model = self.find(name) if name else self.find(DEFAULT_MODEL) or self.models[0]
        if model is None:
            cure = f"Pick one of {listed((model.id for model in self.models), 20)} with {{model}}."
            raise refusal("unknown-model", f'The server has no model "{name}".', cure)
        return model


_WORDS = nullable(sequence(text()))
_BOUND = nullable(number())
_LIMITS = {
    field.name: nullable(number(0, whole="seconds" not in field.name))
    for field in dataclasses.fields(Limits)
}
_MODEL = record(
    {"id": text(1), "fps": fields.POSITIVE, "canonical_skeleton": fields.skeleton(closed=False)},
    {
        **{
            f.name: nullable(boolean)
            for f in dataclasses.fields(Model)
            if f.name.startswith("supports_")
        },
        **{f.name: _WORDS for f in dataclasses.fields(Model) if f.name.startswith("supported_")},
        "recommended_max_duration_seconds": _BOUND,
        "limits": nullable(record({}, _LIMITS, closed=False)),
        "model_options": nullable(
            sequence(
                record(
                    {"name": text(1), "type": text()},
                    {"minimum": _BOUND, "maximum": _BOUND, "values": _WORDS},
                    closed=False,
                )
            )
        ),
    },
    closed=False,
)
_DOCUMENT = record(
    {"models": sequence(_MODEL, 1)}, {"protocol_version": fields.VERSION}, closed=False
)


def parse_capabilities(document: Any) -> Capabilities:
    """Read the document, ignoring the fields that we do not know."""
    faults = list(islice(_DOCUMENT(document, "$"), 20)) or [
        fault
        for index, entry in enumerate(document["models"])
        for fault in tree_faults(
            entry["canonical_skeleton"], f"$.models[{index}].canonical_skeleton"
        )
    ]
    if faults:
        message = "This is not a usable capabilities document."
        heading = refusal("bad-capabilities", message, "Save the server's /capabilities answer.")
        raise Refusal(*heading.findings, *faults)
    return Capabilities(tuple(map(_model, document["models"])))


def _model(entry: JsonObject) -> Model:
    known = _known(entry, [field.name for field in dataclasses.fields(Model)])
    values: JsonObject = {key: tuple(v) if isinstance(v, list) else v for key, v in known.items()}
    limits = _known(entry.get("limits") or {}, list(_LIMITS))
    values["limits"] = Limits(**{k: v if "seconds" in k else int(v) for k, v in limits.items()})
    values["canonical_skeleton"] = _skeleton(entry["canonical_skeleton"])
    return Model(**values)


def _skeleton(published: JsonObject) -> Skeleton:
    """The published skeleton, less unknown and unset fields, which a server would refuse."""
    keys = ["rest_translation", "rest_rotation", "display_name"]
    joints = [
        {"name": joint["name"], "parent": joint.get("parent"), **_known(joint, keys)}
        for joint in published["joints"]
    ]
    return cast(Skeleton, {**_known(published, ["coordinate_system", "units"]), "joints": joints})


def _known(entry: JsonObject, keys: list[str]) -> JsonObject:
    return {key: entry[key] for key in keys if entry.get(key) is not None}
