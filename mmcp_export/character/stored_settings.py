"""Read the settings that are stored on an armature."""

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
    own = settings_of(rig)
    if own.version > VERSION:
        message = f"Its settings are of format {own.version}, and this release reads {VERSION}."
        raise refusal("newer-settings", message, "Update MMCP Export.")
    prompt = (Block("text", own.prompt.strip()),) if own.prompt.strip() else ()
    return Settings(
        forward=choice(own.forward),
        up=choice(own.up),
        bones=choice(own.bones),
        rest_rotations=choice(own.rest_rotations),
        scale=typed(own.scale),
        height=typed(own.height) or None,
        height_of_skeleton=own.version == 1 or own.height_of_skeleton,
        rest_frame=own.rest_frame if own.use_rest_frame else None,
        rest_action=_name(own.rest_action),
        roles={role: bone for role in ROLES if (bone := getattr(own.roles, role))},
        frames=(own.start, own.end) if own.use_frames else None,
        action=_name(own.action),
        fps=typed(own.fps) or None,
        blocks=tuple(_block(block, rig) for block in own.blocks) or prompt,
        path=choice(own.path),
        path_facing=choice(own.path_facing),
        curve=_name(own.curve),
        waypoints=tuple(Waypoint(_name(point.target), point.frame) for point in own.waypoints),
        key_poses=choice(own.key_poses),
        key_frames=_frames(own.key_frames) if own.key_poses == "CHOSEN" else (),
        fill_mode=choice(own.fill_mode),
        poses_on_path=own.poses_on_path,
        pins=tuple(Pin(pin.bone, _name(pin.target), (pin.start, pin.end)) for pin in own.pins),
        ground=_name(own.ground),
        model=own.model.strip(),
        capabilities=stored_capabilities(own.capabilities),
        leaders={entry.joint: entry.bone for entry in own.leaders if entry.joint and entry.bone},
        options=_options(own),
        root_motion=choice(own.root_motion),
        plant_feet=own.plant_feet,
        blend=own.blend,
    )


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


def _frames(text: str) -> tuple[float, ...]:
    try:
        return frame_list(text)
    except ValueError:
        message = f'The key pose frames "{text}" are not a list of frames.'
        raise refusal("bad-setting", message, "Write them as 1, 24, 48.") from None


def _options(own: Stored) -> JsonObject:
    guidance: JsonObject | None = None
    if own.guidance != "DEFAULT":
        guidance = {"type": choice(own.guidance)}
        weights = [typed(own.prompt_weight), typed(own.constraint_weight)]
        if count := GUIDANCE_WEIGHTS[guidance["type"]]:
            guidance["weight"] = weights[:count]
    options = {
        "seed": own.seed if own.use_seed else None,
        "num_samples": own.samples if own.samples > 1 else None,
        "diffusion_steps": own.steps or None,
        "guidance": guidance,
        "transition_frames": own.transition if own.use_transition else None,
        "loop": own.loop or None,
        "post_processing": {"ON": True, "OFF": False}.get(own.post_processing),
        "keyframe_budget": typed(own.keyframe_budget) or None,
        "model_options": _model_options(own.model_options),
    }
    return {name: value for name, value in options.items() if value is not None}


def _model_options(text: str) -> Any:
    try:
        return parse_json(text.encode()).value if text.strip() else None
    except Refusal as refused:
        message = f"The model's extra options cannot be read. {refused.findings[0].message}"
        raise refusal("bad-setting", message, 'Write them as {"name": value}.') from None
