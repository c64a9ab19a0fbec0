"""The settings that are stored on an armature object, as `Object.mmcp`.

Files hold these by property name and enum number. Neither may change, and neither may a default.
"""

# Evaluated, `Entries[...]` would stay in a cache of `typing`, and keep bpy from closing at exit.
from __future__ import annotations

import atexit
from collections.abc import Callable
from typing import Any, cast

import bpy
from bpy.types import Action, Armature, Collection, Context, Object, PropertyGroup

from ...anatomy.roles import ROLES
from . import choices
from .declaring import Entries, declared, props
from .library_overrides import before_save

VERSION = 3
take_listeners: list[Callable[[Object, int], None]] = []
"""Each is called with the rig and the index when a take is chosen in its list."""


def stamp(group: PropertyGroup) -> None:
    """Bring the settings that hold this group up to the present format."""
    stored = settings_of(owner_of(group))
    if stored.version == 1:
        stored.height_of_skeleton = stored.height > 0
    stored.version = max(stored.version, VERSION)


def _stamp(group: PropertyGroup, _context: Context) -> None:
    stamp(group)


def _height_set(stored: Stored, context: Context) -> None:
    _stamp(stored, context)
    stored.height_of_skeleton = False


def _declare(kind: Any, name: str, description: str, **more: Any) -> Any:
    """A property that cannot be keyed, and that a library override can change."""
    override = {"LIBRARY_OVERRIDABLE"}
    if kind is props.CollectionProperty:
        override.add("USE_INSERTION")
    else:
        if not more.setdefault("update", _stamp):
            del more["update"]
    return kind(name=name, description=description, options=set(), override=override, **more)


def _flag(name: str, description: str) -> Any:
    return _declare(props.BoolProperty, name, description)


def _whole(name: str, description: str, **more: Any) -> Any:
    return _declare(props.IntProperty, name, description, **more)


def _number(name: str, description: str, **more: Any) -> Any:
    return _declare(props.FloatProperty, name, description, **more)


def _text(name: str, description: str) -> Any:
    return _declare(props.StringProperty, name, description)


def _choice(name: str, description: str, items: list[tuple[str, str, str, int]]) -> Any:
    return _declare(props.EnumProperty, name, description, items=items)


def _link(name: str, description: str, kind: type, of_type: str = "") -> Any:
    more = {"poll": lambda _, obj: obj.type == of_type} if of_type else {}
    return _declare(props.PointerProperty, name, description, type=kind, **more)


def _list(name: str, description: str, kind: type) -> Any:
    return _declare(props.CollectionProperty, name, description, type=kind)


def _entry_name() -> Any:
    """Blender's own `name` cannot be set on a library override."""
    return _declare(props.StringProperty, "Name", "What tells this entry apart", update=None)


def _bone_names(group: PropertyGroup, _context: Context, _typed: str) -> list[str]:
    return list(cast(Armature, owner_of(group).data).bones.keys())


class MMCP_PG_roles(PropertyGroup):
    __annotations__ = {
        role: _declare(
            props.StringProperty,
            role.replace("_", " ").title(),
            "The bone that has this role. Leave empty to have it found",
            search=_bone_names,
        )
        for role in ROLES
    }


@declared
class MMCP_PG_block(PropertyGroup):
    name: str = _entry_name()
    kind: str = _choice("Kind", "How this block says what happens", choices.KINDS)
    text: str = _text("Prompt", "What happens, in words")
    language: str = _text(
        "Language", "The prompt's language, such as en. Leave empty for the default"
    )
    start: int = _whole("Start", "The first frame of the block", default=1)
    end: int = _whole("End", "The last frame of the block", default=1)
    use_seed: bool = _flag("Own Seed", "Give this block a seed of its own")
    seed: int = _whole("Seed", "The random seed of this block")
    rig: Object | None = _link(
        "Rig", "The rig to show. Leave empty for this one", Object, "ARMATURE"
    )
    action: Action | None = _link(
        "Action", "The action to show, whole. Leave empty for the block's frames", Action
    )
    video: str = _text(
        "Video", "An https address, or an .mp4, .mov or .webm file to put in the request"
    )
    video_start: float = _number("From", "The second of the video at which to start", min=0)
    video_end: float = _number(
        "To", "The second of the video at which to stop, or 0 for its end", min=0
    )


@declared
class MMCP_PG_waypoint(PropertyGroup):
    name: str = _entry_name()
    target: Object | None = _link("Object", "The object that marks the place", Object)
    frame: int = _whole("Frame", "The frame on which the character is there", default=1)


@declared
class MMCP_PG_pin(PropertyGroup):
    name: str = _entry_name()
    bone: str = _text("Bone", "The bone whose head follows the object")
    target: Object | None = _link("Object", "The object to follow", Object)
    start: int = _whole("Start", "The first frame of the pin", default=1)
    end: int = _whole("End", "The last frame of the pin", default=1)


@declared
class MMCP_PG_leader(PropertyGroup):
    name: str = _entry_name()
    joint: str = _text("Joint", "A joint of the model's skeleton")
    bone: str = _text("Bone", "The bone that this joint follows")


def _quiet(kind: Any, name: str, description: str, **more: Any) -> Any:
    """A property that we keep for ourselves."""
    return _declare(kind, name, description, **{"update": None, **more})


def _take_chosen(stored: Stored, _context: Context) -> None:
    for listener in take_listeners:
        listener(owner_of(stored), stored.takes_index)


@declared
class MMCP_PG_take(PropertyGroup):
    name: str = _entry_name()
    action: Action | None = _quiet(props.PointerProperty, "Action", "The motion", type=Action)
    prompt: str = _quiet(props.StringProperty, "Prompt", "What was asked for")
    seed: str = _quiet(props.StringProperty, "Seed", "The seed that was sent, if any")
    request: str = _quiet(props.StringProperty, "Request", "The request that was sent, as JSON")
    findings: str = _quiet(props.StringProperty, "Findings", "What was found in it, as JSON")
    sources: str = _quiet(
        props.StringProperty, "Sources", "The answers that it is made of, as JSON"
    )
    settings: str = _quiet(props.StringProperty, "Settings", "What it was keyed with, as JSON")


@declared
class MMCP_PG_settings(PropertyGroup):
    version: int = props.IntProperty(
        name="Version",
        description="The format of these settings, or 0 while none is set",
        options={"HIDDEN"},
        override={"LIBRARY_OVERRIDABLE"},
    )

    forward: str = _choice(
        "Local Forward", "The armature's own axis that the character faces at rest", choices.FORWARD
    )
    up: str = _choice(
        "Local Up",
        "The armature's own axis to stand up, for data that came in lying down",
        choices.UP,
    )
    bones: str = _choice("Bones", "Which bones to send", choices.BONES)
    rest_rotations: str = _choice(
        "Rotations", "How to write the rest rotations", choices.REST_ROTATIONS
    )
    scale: float = _number(
        "Scale", "Multiply every length by this", default=1.0, min=1e-6, precision=3
    )
    height: float = _number(
        "Height",
        "Scale the character to this many metres, or 0 to leave it",
        min=0,
        update=_height_set,
    )
    height_of_skeleton: bool = props.BoolProperty(
        description="Height measures the bones and not the skin, as it did in format 1",
        options={"HIDDEN"},
        override={"LIBRARY_OVERRIDABLE"},
    )
    use_rest_frame: bool = _flag("Rest Frame", "Take the pose of a frame as the rest pose")
    rest_frame: int = _whole("Rest Frame", "The frame on which the character stands", default=1)
    rest_action: Action | None = _link(
        "Of Action", "The action of the rest frame. Leave empty for the exported one", Action
    )
    roles: MMCP_PG_roles = props.PointerProperty(
        name="Roles",
        description="The bones that you have given a role",
        type=MMCP_PG_roles,
        override={"LIBRARY_OVERRIDABLE"},
    )

    use_frames: bool = _flag("Own Range", "Use a frame range of this character's own")
    start: int = _whole("Start", "The first frame of the request", default=1)
    end: int = _whole("End", "The last frame of the request", default=250)
    action: Action | None = _link(
        "Action", "The action to export. Leave empty for what the rig plays", Action
    )
    fps: float = _number(
        "Frame Rate", "Retime the request to this rate, or 0 for the scene's", min=0
    )

    prompt: str = _text("Prompt", "What the character does over the whole frame range")
    blocks: Entries[MMCP_PG_block] = _list(
        "Prompts", "What happens when. These take the place of the prompt", MMCP_PG_block
    )
    blocks_index: int = _whole("Active Block", "The block that is being edited")

    path: str = _choice("Path", "Where the character goes", choices.PATHS)
    path_facing: str = _choice(
        "Facing", "Which way the character faces on the path", choices.PATH_FACINGS
    )
    curve: Object | None = _link("Curve", "The curve to follow", Object, "CURVE")
    curve_end: int = _whole(
        "Ends On", "The frame on which the curve's end is reached, or 0 for the last", min=0
    )
    waypoints: Entries[MMCP_PG_waypoint] = _list(
        "Waypoints", "Where the character is when", MMCP_PG_waypoint
    )
    waypoints_index: int = _whole("Active Waypoint", "The waypoint that is being edited")

    key_poses: str = _choice(
        "Poses", "The poses that the motion must pass through", choices.KEY_POSES
    )
    key_frames: str = _text("Frames", "Frames with commas between them, such as 1, 24, 48")
    fill_mode: str = _choice("Hold", "How much of each key pose the model must keep", choices.FILL)
    poses_on_path: bool = _flag(
        "Move onto Path", "Send each key pose where the path is on its frame, and facing as it does"
    )
    pins: Entries[MMCP_PG_pin] = _list("Pins", "Bones that follow objects", MMCP_PG_pin)
    pins_index: int = _whole("Active Pin", "The pin that is being edited")
    ground: Collection | None = _link(
        "Ground", "The collection whose surfaces the character walks on", Collection
    )

    model: str = _text("Model", "The model's id. Leave empty for the default")
    capabilities: str = _text("Capabilities", "The server's /capabilities document, as JSON")
    leaders: Entries[MMCP_PG_leader] = _list(
        "Mapping", "Bones that you have chosen for the model's joints", MMCP_PG_leader
    )
    leaders_index: int = _whole("Active Joint", "The joint that is being edited")

    use_seed: bool = _flag("Seed", "Use a fixed seed, to get the same motion again")
    seed: int = _whole("Seed", "The random seed")
    samples: int = _whole("Samples", "How many motions to generate", default=1, min=1, max=16)
    steps: int = _whole("Steps", "Diffusion steps, or 0 for the model's default", min=0, max=500)
    guidance: str = _choice(
        "Guidance", "How closely the model follows the request", choices.GUIDANCE
    )
    prompt_weight: float = _number("Weight", "The weight of the prompt", default=2.0)
    constraint_weight: float = _number("Constraints", "The weight of the constraints", default=2.0)
    use_transition: bool = _flag("Transition", "Set the length of the blend between blocks")
    transition: int = _whole(
        "Transition", "Frames of blend between blocks", default=5, min=0, max=60
    )
    loop: bool = _flag("Loop", "Make a clip that ends as it starts, and repeats")
    post_processing: str = _choice(
        "Clean-Up", "The server's post-processing, as of foot slide", choices.SWITCH
    )
    keyframe_budget: float = _number(
        "Tolerance",
        "Metres that the answer may stray so as to have fewer keys, or 0 to key every frame",
        min=0,
        precision=3,
    )
    model_options: str = _text(
        "Extra", 'Options of this one model, as JSON, such as {"style": "calm"}'
    )

    root_motion: str = _choice("Root Motion", "What carries a take's travel", choices.ROOT_MOTIONS)
    plant_feet: bool = _declare(
        props.BoolProperty,
        "Plant Feet",
        "Solve the legs so that standing feet do not slide",
        default=True,
    )
    arm_space: float = _number(
        "Arm Space",
        "Degrees to add to the arms' spread, or to take away. They clear the body by themselves",
        min=-45,
        max=45,
        precision=0,
        step=100,
    )
    hands: str = _choice("Hands", "The shape of fingers that nothing animates", choices.HANDS)
    blend: int = _whole("Blend", "Frames at each end over which a take eases in and out", min=0)
    follow_parent: bool = _flag(
        "Relative to Parent", "Play a take on whatever carries the armature, such as a boat"
    )
    takes: Entries[MMCP_PG_take] = _list("Takes", "The takes under review", MMCP_PG_take)
    takes_index: int = _quiet(props.IntProperty, "Take", "The take that plays", update=_take_chosen)
    review: str = _quiet(props.StringProperty, "Review", "How to put the animation back, as JSON")
    own_action: Action | None = _quiet(
        props.PointerProperty, "Own Action", "The action that played before the takes", type=Action
    )


_CLASSES = (
    MMCP_PG_roles,
    MMCP_PG_block,
    MMCP_PG_waypoint,
    MMCP_PG_pin,
    MMCP_PG_leader,
    MMCP_PG_take,
    MMCP_PG_settings,
)


Stored = MMCP_PG_settings


def settings_of(rig: Object) -> Stored:
    declare()
    return cast(Stored, getattr(rig, "mmcp"))  # noqa: B009


def owner_of(group: PropertyGroup) -> Object:
    """The armature on which some settings are stored."""
    return cast(Object, group.id_data)


def is_declared() -> bool:
    return "mmcp" in Object.bl_rna.properties


def declare() -> None:
    """Declare the settings for a headless run, which has nothing installed."""
    if not is_declared():
        register()


def register() -> None:
    unregister()
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    Object.mmcp = props.PointerProperty(  # type: ignore[attr-defined]
        name="MMCP",
        description="What MMCP Export sends for this character",
        type=MMCP_PG_settings,
        override={"LIBRARY_OVERRIDABLE"},
    )
    bpy.app.handlers.save_pre.append(before_save)
    if not bpy.app.binary_path:
        atexit.unregister(_let_go)
        atexit.register(_let_go)


def _let_go() -> None:
    """The bpy package hangs or crashes at exit if it still holds a property's callback."""
    unregister()
    for cls in _CLASSES:
        cls.__annotations__.clear()


def unregister() -> None:
    if getattr(MMCP_PG_settings, "is_registered", False):
        if before_save in bpy.app.handlers.save_pre:
            bpy.app.handlers.save_pre.remove(before_save)
        if hasattr(Object, "mmcp"):
            del Object.mmcp
        for cls in reversed(_CLASSES):
            bpy.utils.unregister_class(cls)
