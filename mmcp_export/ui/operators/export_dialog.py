"""The export dialog: whom it exports, and each option with the value that is in force."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import bpy
from bpy.types import Context, Object, Operator, Scene, UILayout

from ...character.frame_range import frame_range_of
from ...character.rest_pose import start_of
from ...character.stored_settings import stored_settings
from ...export.preview import rate_in_force
from ...findings import Refusal
from ...scene import armature, current
from ...scene.settings.declaring import props
from ...scene.settings.properties import settings_of
from .. import focus, preferences, session, sliced_work
from ..widgets import block_title, labelled, layout_of, paragraph, split_layout

_SECTIONS = {
    "Shot": ("prompt", "reference", "key_poses", "path", "fps"),
    "Character": ("forward", "up", "bones", "rest_rotations", "height"),
    "Model": ("model",),
}
OVERRIDES = [name for names in _SECTIONS.values() for name in names]
_numbers: dict[str, float] = {}
"""The height and the rate that the character has by itself, as last drawn."""
_start: dict[str, Any] = {"for": None, "text": ""}
"""The heading in words, and the state in which it was read."""


def in_force(name: str, label: str, description: str) -> Any:
    """A field for a number that is 0 until it is overridden, which shows the character's own."""
    return props.FloatProperty(
        name=label,
        description=f"{description}. Set it to 0 for the character's own",
        min=0,
        options={"HIDDEN", "SKIP_SAVE", "SKIP_PRESET"},
        get=lambda own: getattr(own, name) or _numbers.get(name, 0.0),
        set=lambda own, value: setattr(own, name, value),
    )


def draw(operator: Operator, context: Context, overrides: dict[str, Any]) -> None:
    layout, rig = split_layout(layout_of(operator)), None
    _numbers.clear()
    if context.space_data and context.space_data.type == "FILE_BROWSER":
        layout.prop(operator, "scope")
        if getattr(operator, "scope", "") == "ACTIVE" and (rig := _only_rig(context)):
            _summary(layout.box().column(align=True), context, rig, overrides)
    for title, names in _SECTIONS.items():
        header, body = layout.panel(f"MMCP_export_{title}", default_closed=title == "Model")
        header.label(text=title)
        for name in names if body else ():
            _option(body.row(), operator, name, rig)


def _only_rig(context: Context) -> Object | None:
    if rig := focus.rig_for_files(context):
        return rig
    rigs = armature.characters_in(current.scene(context).objects)
    return rigs[0] if len(rigs) == 1 else None


def read_start(context: Context, overrides: dict[str, Any]) -> None:
    """Find the heading that the file will have, which may not be the one on show."""
    if (rig := _only_rig(context)) and _start["for"] != _state_of(rig, overrides):
        with session.only_looking():
            _start["text"] = heading_text(rig, current.scene(context), overrides)
        _start["for"] = _state_of(rig, overrides)


def _state_of(rig: Object, overrides: dict[str, Any]) -> Any:
    with suppress(Refusal):
        settings = stored_settings(rig).overridden(overrides)
        return rig.session_uid, settings, session.edits["places"], current.scene().frame_start
    return rig.session_uid


def _read_again(overrides: dict[str, Any]) -> None:
    with sliced_work.in_window():
        read_start(bpy.context, overrides)
    for window in current.manager().windows:
        for area in window.screen.areas:
            area.tag_redraw()


def heading_text(rig: Object, scene: Scene, overrides: dict[str, Any]) -> str:
    try:
        settings = stored_settings(rig).overridden(overrides)
        model = settings.capabilities and settings.capabilities.pick(settings.model)
        frame, start = frame_range_of(rig, scene, settings).start, start_of(rig, scene, settings)
    except Refusal as refused:
        return refused.findings[0].message
    heading = start.heading
    if settings.path in ("curve", "waypoints") and start.laid and start.laid.headings is not None:
        heading = float(start.laid.headings[0])
    elif settings.path == "none" or (settings.path != "start" and settings.path_facing == "free"):
        return "No heading is sent"
    text = f"Heading {round(math.degrees(heading), 1) + 0.0:g}° on frame {frame}"
    return f"{text}, sent as 0°" if model and not model.supports_retargeting else text


def _summary(box: UILayout, context: Context, rig: Object, overrides: dict[str, Any]) -> None:
    scene, graph = current.scene(context), current.graph(context)
    box.label(text=rig.name, icon="OUTLINER_OB_ARMATURE", translate=False)
    with suppress(Refusal):
        own = session.previewer.glance(rig, scene, graph, preferences.for_shown_model({}))
        _numbers.update(height=own.character.height, fps=rate_in_force(own.settings, scene))
    try:
        now = session.previewer.glance(rig, scene, graph, overrides)
    except Refusal as refused:
        paragraph(box, context, refused.findings[0].message, "ERROR")
        return
    if _start["for"] != _state_of(rig, overrides):
        # Frames cannot be stepped while Blender draws.
        bpy.app.timers.register(partial(_read_again, overrides))
    paragraph(box, context, _start["text"], "BLANK1")
    if session.previewer.unkeyed(rig, scene, now.settings):
        paragraph(box, context, "A change is not keyed, and will not be in the file.", "ERROR")


def _option(row: UILayout, operator: Operator, name: str, rig: Object | None) -> None:
    value, stored = getattr(operator, name), rig and settings_of(rig)
    label = operator.properties.bl_rna.properties[name].name
    if name == "prompt":
        row.active = not getattr(operator, "reference", False)
        own = stored and ("; ".join(map(block_title, stored.blocks)) or stored.prompt)
        row.prop(operator, name, placeholder=own or ("None" if stored else "Each one's own"))
    elif name == "model":
        row.prop(
            operator, name, placeholder=(stored.model or "Default") if stored else "Each one's own"
        )
    elif value == "STORED":
        shown = row.enum_item_name(stored, name, getattr(stored, name)) if stored else "As Set"
        labelled(row, label).prop_menu_enum(operator, name, text=shown)
    elif name in ("height", "fps") and (value or name in _numbers):
        row.active = bool(value)
        row.prop(operator, f"shown_{name}")
    elif name in ("height", "fps"):
        labelled(row, label).prop(operator, name, text="As Set")
    else:
        row.prop(operator, name)
