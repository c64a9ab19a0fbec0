"""The prompt blocks on the Timeline, where they can be dragged."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple, cast

import blf
import bpy
import gpu
from bpy.types import Context, Event, Operator, Region
from gpu_extras.batch import batch_for_shader

from ...character.frame_range import frame_range_of
from ...character.stored_settings import stored_settings
from ...findings import Refusal, printable
from ...scene import current
from ...scene.settings import block_edges
from ...scene.settings.properties import Stored, owner_of, settings_of
from .. import focus, session
from ..widgets import Status, block_title
from .drawing import Colour

_ACTIVE, _BLOCK = (0.2, 0.45, 0.8, 0.95), (0.17, 0.28, 0.45, 0.95)
_GAP, _GRIP = (0.3, 0.3, 0.3, 0.75), (1.0, 1.0, 1.0, 0.7)
# In unscaled pixels. The scroll bar and markers lie below, and frame numbers and keys above.
_HEIGHT, _REACH, _SCROLL_BAR, _MARKERS, _NUMBERS_AND_KEYS = 18, 6, 14, 44, 42
# In a low Timeline, the bars lie this far below its top, between the numbers and the keys.
_SLOT = 29, 17
_handles: list[Any] = []
_square: list[Any] = []
"""The one batch that every box is drawn with."""
_keys: list[tuple[Any, Any]] = []


class Bar(NamedTuple):
    start: int
    end: int
    text: str
    block: int | None = None
    """None for a gap. The single prompt counts as the first block."""


def bars_of(context: Context, stored: Stored) -> Iterator[Bar]:
    rig = owner_of(stored)
    shot = frame_range_of(rig, current.scene(context), stored_settings(rig))
    bars = [Bar(b.start, b.end, block_title(b), n) for n, b in enumerate(stored.blocks)]
    if not bars and stored.prompt.strip():
        bars = [Bar(shot.start, shot.end, stored.prompt.strip(), 0)]
    free = block_edges.gaps((bar[:2] for bar in bars), shot.start, shot.end) if bars else []
    for bar in (*(Bar(*gap, "No prompt") for gap in free), *bars):
        yield bar._replace(text=f"{bar.text}  ({(bar.end + 1 - bar.start) / shot.scene_fps:.1f} s)")


def _shown(context: Context) -> Stored | None:
    on_timeline = getattr(context.space_data, "mode", "") == "TIMELINE"
    if on_timeline and session.view(context).show_overlay and (rig := focus.active_rig(context)):
        return settings_of(rig)
    return None


def band(context: Context) -> tuple[float, float]:
    """The lowest and the highest pixel of the bars."""
    scale = current.preferences(context).system.ui_scale
    marked = bool(current.scene(context).timeline_markers) and getattr(
        context.space_data, "show_markers", False
    )
    top, low = getattr(context.region, "height", 0), (_MARKERS if marked else _SCROLL_BAR) * scale
    if top - low < (_HEIGHT + _NUMBERS_AND_KEYS) * scale:
        return top - _SLOT[0] * scale, top - _SLOT[1] * scale
    return low, low + _HEIGHT * scale


def ends_of(region: Region, bar: Bar) -> tuple[int, int]:
    left, right = (
        region.view2d.view_to_region(f, 0, clip=False)[0] for f in (bar.start - 0.5, bar.end + 0.5)
    )
    return left, right


def _draw() -> None:
    context = bpy.context
    if not ((stored := _shown(context)) and context.region):
        return
    (low, high), scale = band(context), current.preferences(context).system.ui_scale
    on_markers = current.scene(context).timeline_markers and low < _MARKERS * scale
    with suppress(Refusal):  # The sidebar says why.
        for bar in bars_of(context, stored):
            left, right = ends_of(context.region, bar)
            if right < 0 or left > context.region.width:
                continue
            own = _ACTIVE if bar.block == stored.blocks_index or not stored.blocks else _BLOCK
            red, green, blue, alpha = _GAP if bar.block is None else own
            _box(left + 1, right - 1, low, high, (red, green, blue, 0.35 if on_markers else alpha))
            size = min(11, (high - low) / scale - 3)
            for x in () if bar.block is None else (left + 3 * scale, right - 5 * scale):
                _box(x, x + 2 * scale, low + (high - low) / 4, high - (high - low) / 4, _GRIP)
            base = (low + high) / 2 - 0.35 * size * scale
            _text(bar.text, max(left, 0) + 10 * scale, right - 8 * scale, base, size * scale)


def _box(left: float, right: float, low: float, high: float, colour: Colour) -> None:
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    if not _square:
        corners = [(0, 0), (1, 0), (0, 1), (1, 1)]
        _square.append(batch_for_shader(shader, "TRI_STRIP", {"pos": corners}))
    gpu.state.blend_set("ALPHA")
    shader.bind()
    shader.uniform_float("color", colour)
    with cast(Any, gpu.matrix).push_pop():
        gpu.matrix.translate((left, low))
        gpu.matrix.scale((right - left, high - low))
        _square[0].draw(shader)
    gpu.state.blend_set("NONE")


def _text(text: str, left: float, right: float, base: float, size: float) -> None:
    if right > left:
        blf.size(0, size)
        blf.color(0, 1, 1, 1, 1)
        blf.enable(0, blf.CLIPPING)
        blf.clipping(0, left - 1, base - size, right, base + 2 * size)
        blf.position(0, left, base, 0)
        blf.draw(0, printable(text))
        blf.disable(0, blf.CLIPPING)


class MMCP_OT_block_drag(Operator):
    """Drag a prompt block, or one of its edges"""

    bl_idname = "mmcp.block_drag"
    bl_label = "Drag Prompt Block"
    bl_options = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        stored = _shown(context)
        return bool(
            stored
            and not owner_of(stored).library
            and getattr(context.region, "type", "") == "WINDOW"
        )

    def invoke(self, context: Context, event: Event) -> Status:
        stored, (low, high) = _shown(context), band(context)
        assert stored
        if not (low <= event.mouse_region_y <= high and (hit := self._hit(context, stored, event))):
            return {"PASS_THROUGH"}
        self._bar, self._grip = hit
        self._before = [(block.start, block.end) for block in stored.blocks]
        self._pressed_at = self._frame(context, event)
        if stored.blocks:
            stored.blocks_index = self._bar.block or 0
        current.manager(context).modal_handler_add(self)
        session.redraw()
        return {"RUNNING_MODAL"}

    def _hit(self, context: Context, stored: Stored, event: Event) -> tuple[Bar, str] | None:
        assert context.region
        scale = current.preferences(context).system.ui_scale
        x, reach = event.mouse_region_x, _REACH * scale
        # In a low Timeline a click is more likely meant to scrub, so only an edge is taken.
        slides = (
            bool(stored.blocks)
            and event.mouse_region_y < context.region.height - _NUMBERS_AND_KEYS * scale
        )
        hits: list[tuple[float, Bar, str]] = []
        with suppress(Refusal):
            for bar in (bar for bar in bars_of(context, stored) if bar.block is not None):
                left, right = ends_of(context.region, bar)
                hits += [(abs(x - left), bar, "start"), (abs(x - right), bar, "end")]
                if slides and left <= x <= right:
                    hits.append((reach, bar, "middle"))
        near = min(hits, key=lambda hit: hit[0], default=None)
        return near[1:] if near and near[0] <= reach else None

    def _frame(self, context: Context, event: Event) -> float:
        assert context.region
        return context.region.view2d.region_to_view(event.mouse_region_x, 0)[0]

    def modal(self, context: Context, event: Event) -> Status:
        if not (stored := _shown(context)):
            return {"CANCELLED"}
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            return {"FINISHED"}
        gives_up = event.type in ("ESC", "RIGHTMOUSE")
        if gives_up or event.type == "MOUSEMOVE":
            self._drag(
                stored,
                0 if gives_up else round(self._frame(context, event) - self._pressed_at),
                event.alt,
            )
            session.redraw()
        return {"CANCELLED" if gives_up else "RUNNING_MODAL"}

    def _drag(self, stored: Stored, step: int, apart: bool) -> None:
        """Each move starts from how the blocks were, so that a neighbour springs back."""
        bar, blocks = self._bar, stored.blocks
        while len(blocks) > len(self._before):
            blocks.remove(0)
        for block, frames in zip(blocks, self._before, strict=True):
            block.start, block.end = frames
        if not step:
            return
        if not blocks:
            block = blocks.add()
            block.text, block.start, block.end = stored.prompt, bar.start, bar.end
            stored.blocks_index = 0
        block = blocks[bar.block or 0]
        if self._grip == "start":
            joined = not apart and any(end == bar.start - 1 for _, end in self._before)
            block_edges.move_start(blocks, block, bar.start + step, joined=joined)
        elif self._grip == "end":
            joined = not apart and any(start == bar.end + 1 for start, _ in self._before)
            block_edges.move_end(blocks, block, bar.end + step, joined=joined)
        else:
            block_edges.slide(blocks, block, bar.start + step)


CLASSES = (MMCP_OT_block_drag,)


def register() -> None:
    _handles.append(
        bpy.types.SpaceDopeSheetEditor.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL")
    )
    if config := current.manager().keyconfigs.addon:
        # In a low Timeline, the bars reach into the strip that scrubs.
        for name, space in (("Dopesheet", "DOPESHEET_EDITOR"), ("Time Scrub", "EMPTY")):
            keymap: Any = config.keymaps.new(name, space_type=cast(Any, space))
            item = keymap.keymap_items.new("mmcp.block_drag", "LEFTMOUSE", "PRESS", any=True)
            _keys.append((keymap, item))


def unregister() -> None:
    _square.clear()
    while _handles:
        bpy.types.SpaceDopeSheetEditor.draw_handler_remove(_handles.pop(), "WINDOW")
    while _keys:
        keymap, item = _keys.pop()
        keymap.keymap_items.remove(item)
