"""The Start and End fields of the active prompt block, which push its neighbours aside.

A script sets a block's own `start` and `end` one at a time, and must be left to it. So the fields
are properties of their own. They store nothing, and are on the scene so that an edit can be undone.
"""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.types import Scene

from ..scene.settings import block_edges
from ..scene.settings.declaring import props
from ..scene.settings.properties import MMCP_PG_block, owner_of, settings_of
from . import focus, session

START, END = "mmcp_block_start", "mmcp_block_end"


def _active_block() -> MMCP_PG_block | None:
    if not (rig := focus.active_rig(bpy.context)):
        return None
    stored = settings_of(rig)
    if 0 <= stored.blocks_index < len(stored.blocks):
        return stored.blocks[stored.blocks_index]
    return None


def _field(edge: str, description: str, move: Callable[[Any, Any, int], None]) -> Any:
    def read(_scene: Scene) -> int:
        return getattr(_active_block(), edge, 0)

    def write(_scene: Scene, frame: int) -> None:
        if block := _active_block():
            move(settings_of(owner_of(block)).blocks, block, frame)
            session.redraw()

    return props.IntProperty(
        name=edge.title(), description=description, options=set(), get=read, set=write
    )


def register() -> None:
    setattr(Scene, START, _field("start", "The first frame of the block", block_edges.move_start))
    setattr(Scene, END, _field("end", "The last frame of the block", block_edges.move_end))


def unregister() -> None:
    delattr(Scene, START)
    delattr(Scene, END)
