"""Pieces of layout that panels share."""

from collections.abc import Iterable, Iterator
from typing import Any

import blf
import bpy

from ..findings import Finding
from .labels import with_labels

BLEND_RELATIVE: set[Any] = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()
"""The options of a path property that may start with //."""
ICONS = {"error": "CANCEL", "warning": "ERROR", "info": "INFO"}


def split_layout(layout: Any) -> Any:
    """Labels on the left and values on the right, as in Blender's own panels."""
    layout.use_property_split, layout.use_property_decorate = True, False
    return layout


def lines_of(context: Any, text: str, margin: float) -> Iterator[str]:
    """`text` broken to fit the region, less a `margin` in unscaled pixels."""
    preferences = context.preferences
    scale = preferences.system.ui_scale or 1.0
    style = preferences.ui_styles[0]
    blf.size(0, getattr(style, "widget_label", style.widget).points * scale)
    width = max(context.region.width - margin * scale, 40)
    line = ""
    for word in text.split():
        if line and blf.dimensions(0, f"{line} {word}")[0] > width:
            yield line
            line = ""
        line = f"{line} {word}".lstrip()
    yield line


def paragraph(
    layout: Any, context: Any, text: str, icon: str = "NONE", *, dim: bool = False
) -> None:
    column = layout.column(align=True)
    column.scale_y, column.active = 0.8, not dim
    for number, line in enumerate(lines_of(context, text, 62 if icon == "NONE" else 92)):
        column.label(
            text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False
        )


def show_findings(layout: Any, context: Any, findings: Iterable[Finding]) -> None:
    for finding in findings:
        paragraph(layout, context, with_labels(finding).sentence, ICONS[finding.severity])


def editable_list(layout: Any, stored: Any, name: str, *, ordered: bool = False) -> Any:
    """A list with its buttons. Returns the active entry, if there is one."""
    row = layout.row()
    row.template_list(
        "MMCP_UL_entries", name, stored, name, stored, f"{name}_index", rows=4 if ordered else 2
    )
    buttons = row.column(align=True)
    buttons.operator("mmcp.entry_add", icon="ADD", text="").list = name.upper()
    entries, index = getattr(stored, name), getattr(stored, f"{name}_index")
    if entries:
        buttons.operator("mmcp.entry_remove", icon="REMOVE", text="").list = name.upper()
    if ordered and len(entries) > 1:
        buttons.separator()
        for direction in ("UP", "DOWN"):
            buttons.operator(
                "mmcp.block_move", icon=f"TRIA_{direction}", text=""
            ).direction = direction
    return entries[index] if 0 <= index < len(entries) else None


class MMCP_UL_entries(bpy.types.UIList):
    def draw_item(
        self,
        context: Any,
        layout: Any,
        data: Any,
        item: Any,
        icon: Any,
        active_data: Any,
        active_property: Any,
        index: Any,
        flt_flag: Any,
    ) -> None:
        if hasattr(item, "joint"):
            what, when = item.joint or "Joint", ""
        elif hasattr(item, "kind"):
            worded = item.kind in ("TEXT", "POSE") and item.text
            what, when = worded or layout.enum_item_name(item, "kind", item.kind), str(item.start)
        elif hasattr(item, "bone"):
            what, when = item.bone or "Pin", str(item.start)
        else:
            what, when = item.target.name if item.target else "Waypoint", str(item.frame)
        layout.label(text=what, translate=False)
        side = layout.row()
        side.alignment, side.active = "RIGHT", False
        side.label(text=when)
