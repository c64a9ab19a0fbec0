"""Read the settings that are stored on an armature."""

from dataclasses import fields
from functools import lru_cache
from typing import Any

import bpy
from bpy.types import ID, Object

from ..anatomy.roles import ROLES
from ..findings import Refusal, refusal
from ..protocol.capabilities import Capabilities, parse_capabilities
from ..protocol.json_input import parse_json
from ..protocol.request import JsonObject
from ..protocol.validation.fields import GUIDANCE_WEIGHTS
from ..scene.lookup import typed
from ..scene.settings.properties import VERSION, MMCP_PG_block, Stored, settings_of
from .settings import Block, Pin, Settings, Waypoint, frame_list


def stored_settings(rig: Object) -> Settings:
    stored = settings_of(rig)
    if stored.version > VERSION:
        message = f"Its settings are of format {stored.version}, and this release reads {VERSION}."
        raise refusal("newer-settings", message, "Update MMCP Export.")
    values = _composed(stored, rig)
    for field in fields(Settings):
        if field.name not in values and field.name in stored.bl_rna.properties:
            values[field.name] = _plain(stored, field.name)
    return Settings(**values)


def _plain(stored: Stored, name: str) -> Any:
    """A property's value, for the setting of the same name."""
    kind, value = stored.bl_rna.properties[name].type, getattr(stored, name)
    if kind == "ENUM":
        return choice(value)
    if kind == "FLOAT":
        return typed(value)
    if kind == "POINTER":
        return _name(value)
    return value.strip() if kind == "STRING" else value


def _composed(stored: Stored, rig: Object) -> dict[str, Any]:
    """The settings that are more than one property's value."""
    prompt = (Block("text", stored.prompt.strip()),) if stored.prompt.strip() else ()
    return {
        "height": typed(stored.height) or None,
        "height_of_skeleton": stored.version == 1 or stored.height_of_skeleton,
        "rest_frame": stored.rest_frame if stored.use_rest_frame else None,
        "roles": {role: bone for role in ROLES if (bone := getattr(stored.roles, role))},
        "frames": (stored.start, stored.end) if stored.use_frames else None,
        "fps": typed(stored.fps) or None,
        "blocks": tuple(_block(block, rig) for block in stored.blocks) or prompt,
        "waypoints": tuple(Waypoint(_name(p.target), p.frame) for p in stored.waypoints),
        "key_frames": key_frames_of(stored) if stored.key_poses == "CHOSEN" else (),
        "pins": tuple(Pin(p.bone, _name(p.target), (p.start, p.end)) for p in stored.pins),
        "capabilities": stored_capabilities(stored.capabilities),
        "leaders": {e.joint: e.bone for e in stored.leaders if e.joint and e.bone},
        "options": _options(stored),
    }


def choice(identifier: str) -> Any:
    """The setting that an enum's identifier stands for. An axis keeps its capital."""
    return identifier.lower() if identifier.isalpha() else identifier


@lru_cache(maxsize=8)
def stored_capabilities(text: str) -> Capabilities | None:
    return parse_capabilities(parse_json(text.encode()).value) if text else None


def _name(block: ID | None) -> str:
    return block.name_full if block else ""


def _block(block: MMCP_PG_block, rig: Object) -> Block:
    text = block.text.strip()
    if block.kind == "VIDEO":
        text = bpy.path.abspath(block.video.strip(), library=rig.library)
    return Block(
        choice(block.kind),
        text,
        (block.start, block.end),
        block.seed if block.use_seed else None,
        block.language.strip(),
        _name(block.rig),
        _name(block.action),
        (typed(block.video_start), typed(block.video_end)),
    )


def key_frames_of(stored: Stored) -> tuple[float, ...]:
    try:
        return frame_list(text := stored.key_frames)
    except ValueError:
        message = f'The key pose frames "{text}" are not a list of frames.'
        raise refusal("bad-setting", message, "Write them as 1, 24, 48.") from None


def _options(stored: Stored) -> JsonObject:
    guidance: JsonObject | None = None
    if stored.guidance != "DEFAULT":
        guidance = {"type": choice(stored.guidance)}
        weights = [typed(stored.prompt_weight), typed(stored.constraint_weight)]
        if count := GUIDANCE_WEIGHTS[guidance["type"]]:
            guidance["weight"] = weights[:count]
    options = {
        "seed": stored.seed if stored.use_seed else None,
        "num_samples": stored.samples if stored.samples > 1 else None,
        "diffusion_steps": stored.steps or None,
        "guidance": guidance,
        "transition_frames": stored.transition if stored.use_transition else None,
        "loop": stored.loop or None,
        "post_processing": {"ON": True, "OFF": False}.get(stored.post_processing),
        "keyframe_budget": typed(stored.keyframe_budget) or None,
        "model_options": _model_options(stored.model_options),
    }
    return {name: value for name, value in options.items() if value is not None}


def _model_options(text: str) -> Any:
    try:
        return parse_json(text.encode()).value if text.strip() else None
    except Refusal as refused:
        message = f"The model's extra options cannot be read. {refused.findings[0].message}"
        raise refusal("bad-setting", message, 'Write them as {"name": value}.') from None
