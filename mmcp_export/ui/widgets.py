"""Pieces of layout that panels share."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal

import blf
import bpy
from bpy.types import AddonPreferences, Context, Menu, Operator, Panel, UILayout

from ..findings import Finding
from ..scene import current
from ..scene.properties import Stored
from .labels import with_labels

BLEND_RELATIVE: set[Any] = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()
"""The options of a path property that may start with //."""
Status = set[Literal["RUNNING_MODAL", "CANCELLED", "FINISHED", "PASS_THROUGH", "INTERFACE"]]
"""What an operator returns."""
Icon = Any
"""The stubs list every icon's name, and Blender does not have that list."""
ICONS: dict[str, Icon] = {"error": "CANCEL", "warning": "ERROR", "info": "INFO"}
_MOVES: dict[str, Icon] = {"UP": "TRIA_UP", "DOWN": "TRIA_DOWN"}


def layout_of(owner: Operator | Panel | Menu | AddonPreferences) -> UILayout:
    assert owner.layout
    return owner.layout


def split_layout(layout: UILayout) -> UILayout:
    """Labels on the left and values on the right, as in Blender's own panels."""
    layout.use_property_split, layout.use_property_decorate = True, False
    return layout


def lines_of(context: Context, text: str, margin: float) -> Iterator[str]:
    """`text` broken to fit the region, less a `margin` in unscaled pixels."""
    preferences = current.preferences(context)
    scale = preferences.system.ui_scale or 1.0
    style = preferences.ui_styles[0]
    blf.size(0, getattr(style, "widget_label", style.widget).points * scale)
    assert context.region
    width = max(context.region.width - margin * scale, 40)
    line = ""
    for word in text.split():
        if line and blf.dimensions(0, f"{line} {word}")[0] > width:
            yield line
            line = ""
        line = f"{line} {word}".lstrip()
    yield line


def paragraph(
    layout: UILayout, context: Context, text: str, icon: Icon = "NONE", *, dim: bool = False
) -> None:
    column = layout.column(align=True)
    column.scale_y, column.active = 0.8, not dim
    for number, line in enumerate(lines_of(context, text, 62 if icon == "NONE" else 92)):
        column.label(
            text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False
        )


def show_findings(layout: UILayout, context: Context, findings: Iterable[Finding]) -> None:
    for finding in findings:
        paragraph(layout, context, with_labels(finding).sentence, ICONS[finding.severity])


def editable_list(layout: UILayout, stored: Stored, name: str, *, ordered: bool = False) -> Any:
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
        for direction, icon in _MOVES.items():
            buttons.operator("mmcp.block_move", icon=icon, text="").direction = direction
    return entries[index] if 0 <= index < len(entries) else None


class MMCP_UL_entries(bpy.types.UIList):
    def draw_item(
        self,
        context: Context,
        layout: UILayout,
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
