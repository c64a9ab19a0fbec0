"""Pieces of layout that panels share."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, Literal

import blf
import bpy
from bpy.types import AddonPreferences, Context, Menu, Operator, Panel, UILayout

from ..findings import Finding, printable
from ..scene import current, rates
from ..scene.settings import choices
from ..scene.settings.properties import MMCP_PG_block, Stored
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


def lines_of(context: Context, text: str, margin: float, width: float | None) -> Iterator[str]:
    """`text` broken to fit a `width` or the region, less a `margin`. Both are unscaled pixels."""
    preferences = current.preferences(context)
    scale = preferences.system.ui_scale or 1.0
    style = preferences.ui_styles[0]
    blf.size(0, getattr(style, "widget_label", style.widget).points * scale)
    whole = ((width or 200) + 40) * scale if width or not context.region else context.region.width
    width = max(whole - margin * scale, 40)
    line = ""
    # A long path is broken after its slashes.
    for word in re.sub(r"(\S{20,}?[/\\])(?=\S)", r"\1 ", text).split():
        if line and blf.dimensions(0, f"{line} {word}")[0] > width:
            yield line
            line = ""
        line = f"{line} {word}".lstrip()
    yield line


def at_most(lines: Iterator[str], count: int) -> list[str]:
    kept = list(islice(lines, count))
    if next(lines, ""):
        kept[-1] += "…"
    return kept


def paragraph(
    layout: UILayout,
    context: Context,
    text: str,
    icon: Icon = "NONE",
    *,
    dim: bool = False,
    most: int | None = None,
    beside: float = 0,
    width: float | None = None,
) -> None:
    column = layout.column(align=True)
    column.scale_y, column.active = 0.8, not dim
    lines = lines_of(context, text, beside + (62 if icon == "NONE" else 92), width)
    for number, line in enumerate(at_most(lines, most) if most else lines):
        column.label(
            text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False
        )


def show_findings(layout: UILayout, context: Context, findings: Iterable[Finding]) -> None:
    for finding in findings:
        paragraph(layout, context, with_labels(finding).sentence, ICONS[finding.severity])


def status_line(
    layout: UILayout, text: str, icon: Icon, details: str = "", *, alert: bool = False
) -> UILayout:
    """One row, whatever the text. Returns it, for a button."""
    row = layout.row(align=True)
    words = row.row(align=True)
    words.alert = alert
    words.label(text=text, icon=icon, translate=False)
    if details:
        row.operator("mmcp.details", text="", icon="THREE_DOTS", emboss=False).text = details
    return row


def labelled(layout: UILayout, label: str) -> UILayout:
    """The right side of a row like those of `split_layout`, for what is not a property."""
    split = layout.split(factor=0.4)
    split.use_property_split = False
    left = split.row()
    left.alignment = "RIGHT"
    left.label(text=label)
    return split.row(align=True)


def block_title(block: MMCP_PG_block) -> str:
    worded = block.kind in ("TEXT", "POSE") and block.text.strip()
    kinds = {item[0]: item[1] for item in choices.KINDS}
    return worded or ("Empty prompt" if block.kind == "TEXT" else kinds[block.kind])


def editable_list(layout: UILayout, stored: Stored, name: str, *, ordered: bool = False) -> Any:
    """A list with its buttons. Returns the active entry, if there is one."""
    row = layout.row()
    row.template_list(
        "MMCP_UL_entries", name, stored, name, stored, f"{name}_index", rows=4 if ordered else 2
    )
    buttons = row.column(align=True)
    buttons.operator("mmcp.entry_add", icon="ADD", text="").list = name.upper()
    entries, index = getattr(stored, name), getattr(stored, f"{name}_index")
    buttons = buttons.column(align=True)
    buttons.enabled = bool(entries)
    buttons.operator("mmcp.entry_remove", icon="REMOVE", text="").list = name.upper()
    if ordered:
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
        what, when, sign = _entry(context, item, index)
        layout.label(text=printable(what), icon=sign, translate=False)
        side = layout.row()
        side.alignment, side.active = "RIGHT", False
        side.label(text=when, translate=False)


def _entry(context: Context, item: Any, index: int) -> tuple[str, str, Icon]:
    if hasattr(item, "joint"):
        return item.joint or "Joint", "", "NONE"
    if hasattr(item, "kind"):
        seconds = (item.end + 1 - item.start) / rates.scene_fps(current.scene(context))
        return block_title(item), f"{item.start}–{item.end}, {seconds:.1f} s", "NONE"
    sign = "NONE" if item.target and item.target.users_collection else "ERROR"
    if hasattr(item, "bone"):
        return item.bone or "Pin", f"{item.start}–{item.end}", sign
    return item.target.name if item.target else "Waypoint", str(item.frame), sign
