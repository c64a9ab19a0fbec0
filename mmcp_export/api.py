"""Build a request from Python. Importable without Blender."""

import json
import os
from argparse import ArgumentError, ArgumentParser, Namespace
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

from .character.settings import Pin, Waypoint
from .cli import arguments, options, overrides
from .findings import Finding, Refusal, refusal
from .protocol.files import write_text
from .protocol.server import DEFAULT_TIMEOUT

if TYPE_CHECKING:
    from bpy.types import Action, Collection, Object

Axis = Literal["auto", "+X", "-X", "+Y", "-Y", "+Z", "-Z"]


class RequestSettings(TypedDict, total=False):
    """The options of the `export` command. A data-block may be given as itself or by name."""

    forward: Axis
    up: Axis
    bones: Literal["auto", "deform", "all"]
    rest_rotations: Literal["identity", "bone"]
    rest_frame: int
    rest_action: "str | Action"
    scale: float
    height: float
    role: Mapping[str, str]
    map: Mapping[str, str]
    frames: tuple[int, int]
    action: "str | Action"
    model: str

    prompt: str
    pose_prompt: str
    markers: bool
    video: str | os.PathLike[str]
    reference: bool
    reference_rig: "str | Object"
    fps: float
    path: Literal["start", "travel", "none"]
    curve: "str | Object"
    waypoint: "Sequence[tuple[str | Object, int]]"
    path_facing: Literal["along", "object", "free"]
    pin: "Sequence[tuple[str, str | Object] | tuple[str, str | Object, tuple[int, int]]]"
    key_poses: bool
    key_frames: Sequence[float]
    fill_mode: Literal["rest", "generate"]
    poses_on_path: bool
    ground: "str | Collection"

    capabilities: str | os.PathLike[str] | dict[str, Any]
    allow_http: bool
    seed: int
    samples: int
    steps: int
    guidance: Literal["nocfg"] | float | tuple[float, float]
    transition_frames: int
    loop: bool
    post_processing: bool
    keyframe_budget: float
    model_option: Mapping[str, Any]


@dataclass(frozen=True)
class BuiltRequest:
    request: dict[str, Any] | None
    """None after an error."""
    findings: list[Finding]
    _text: str | None = field(default=None, repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the bytes that the command would, whole or not at all.

        Raises ValueError if there is no request, and OSError if it cannot be written.
        """
        if self._text is None:
            errors = (finding for finding in self.findings if finding.severity == "error")
            raise ValueError(f"There is no request to save: {'; '.join(map(str, errors))}")
        if json.loads(self._text) != self.request:
            raise ValueError("The request was changed after it was validated. Save it as JSON.")
        try:
            write_text(Path(path), self._text)
        except Refusal as refused:
            raise OSError(refused.findings[0].sentence) from None


def build_request(rig: "Object | str", **settings: Unpack[RequestSettings]) -> BuiltRequest:
    """The validated request for an armature, or for that of a mesh. The scene is unchanged.

    `settings` override those that are stored on the armature. Bad values become findings.
    """
    from .export import pipeline
    from .scene import armature, current

    if unknown := settings.keys() - RequestSettings.__annotations__.keys():
        raise TypeError(f"build_request() got an unexpected keyword argument {min(unknown)!r}")
    try:
        changes = _overrides(settings)
        outcome = pipeline.build(armature.named_armature(_text(rig)), current.scene(), changes)
    except Refusal as refused:
        outcome = pipeline.Outcome(findings=list(refused.findings))
    findings = [finding.worded(_keyword) for finding in outcome.findings]
    return BuiltRequest(json.loads(outcome.text) if outcome.text else None, findings, outcome.text)


def _overrides(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The command's own parser judges the values, so that both take the same."""
    import bpy

    given = {name: value for name, value in settings.items() if value is not None}
    parser = ArgumentParser(exit_on_error=False, allow_abbrev=False)
    options.for_request(parser)
    online = bpy.app.online_access or not bpy.app.binary_path
    args = Namespace(timeout=DEFAULT_TIMEOUT, online=online)
    try:
        words = [word for name, value in given.items() for word in _words(name, value)]
        parser.parse_known_args(words, args)
        vars(args).update(_unspelled(given))
    except (ArgumentError, TypeError, ValueError, AttributeError) as problem:
        raise refusal("bad-setting", f"A setting cannot be used: {problem}.") from None
    if conflict := arguments.request_conflict(args):
        raise refusal("bad-setting", f"{conflict}.")
    document = given.get("capabilities")
    if not isinstance(document, dict):
        document = overrides.capabilities_document(args)
    return overrides.overrides_of(args, document)


def _words(name: str, value: Any) -> Iterator[str]:
    """A setting as the words of a command line."""
    option = name.replace("_", "-")
    if name in ("pin", "waypoint", "model_option"):
        return
    if isinstance(value, bool):
        yield f"--{option}" if value else f"--no-{option}"
    elif name in ("role", "map"):
        yield from (f"--{option}={key}={_text(bone)}" for key, bone in value.items())
    elif isinstance(value, Sequence) and not isinstance(value, str):
        separator = ":" if name == "frames" else ","
        yield f"--{option}={separator.join(map(str, value))}"
    else:
        yield f"--{option}={_text(value)}"


def _unspelled(given: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The options whose names may hold the very signs that part them on a command line."""
    if "pin" in given:
        yield "pin", [_pin(*entry) for entry in given["pin"]]
    if "waypoint" in given:
        yield "waypoint", [Waypoint(_text(obj), int(frame)) for obj, frame in given["waypoint"]]
    if "model_option" in given:
        yield "model_option", json.loads(json.dumps(dict(given["model_option"])))


def _pin(bone: Any, target: Any, frames: tuple[int, int] | None = None) -> Pin:
    if frames is None:
        return Pin(_text(bone), _text(target))
    first, last = frames
    return Pin(_text(bone), _text(target), (int(first), int(last)))


def _text(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return str(os.fspath(value))
    return str(getattr(value, "name_full", None) or getattr(value, "name", value))


def _keyword(setting: str, value: object) -> str:
    """How a cure names a setting here."""
    name = {"roles": "role", "leaders": "map", "pins": "pin"}.get(setting, setting)
    if setting == "key_poses" and value is not None:
        value = value != "none"
    if setting == "pins" and value is not None:
        value = []
    return name if value is None else f"{name}={value!r}"
