"""Operators, panels and overlays. All are thin: the work is done below them."""

import atexit
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ..scene.settings import properties
from ..scene.takes import leftovers
from . import block_fields, jobs, panels, preferences, results, session, sliced_work
from .operators import (
    checking,
    directing,
    editing,
    exporting,
    generating,
    importing,
    models,
    reviewing,
    signing_in,
)
from .overlays import ghosts, timeline, viewport

_CLASSES: tuple[Any, ...] = (
    *preferences.CLASSES,
    *session.CLASSES,
    *sliced_work.CLASSES,
    *exporting.CLASSES,
    *importing.CLASSES,
    *generating.CLASSES,
    *signing_in.CLASSES,
    *reviewing.CLASSES,
    *checking.CLASSES,
    *editing.CLASSES,
    *directing.CLASSES,
    *models.CLASSES,
    *timeline.CLASSES,
    *panels.CLASSES,
)
_HANDLERS: tuple[Any, ...] = (
    *leftovers.HANDLERS,
    *sliced_work.HANDLERS,
    *jobs.HANDLERS,
    *session.HANDLERS,
    *results.HANDLERS,
    *ghosts.HANDLERS,
)
_commands: list[Any] = []


def _command(argv: list[str]) -> int:
    from ..cli import inside_blender

    return inside_blender(argv, online=bpy.app.online_access)


def register() -> None:
    unregister()
    properties.register()
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    for name, handler in _HANDLERS:
        getattr(bpy.app.handlers, name).append(persistent(handler))
    session.register()
    block_fields.register()
    viewport.register()
    timeline.register()
    bpy.types.TOPBAR_MT_file_export.append(exporting.menu_entry)
    bpy.types.TOPBAR_MT_file_import.append(importing.menu_entry)
    add_command: Any = bpy.utils.register_cli_command  # The stubs lack its result.
    _commands.append(add_command("mmcp_export", _command))
    if not bpy.app.binary_path:
        atexit.unregister(_let_go)
        atexit.register(_let_go)


def _let_go() -> None:
    """The bpy package disables no add-on at exit, and hangs if it holds a property's callback."""
    unregister()
    for cls in _CLASSES:
        vars(cls).get("__annotations__", {}).clear()


def unregister() -> None:
    if not _commands:
        return
    jobs.stop_all()
    sliced_work.stop_all()
    preferences.sign_out()
    ghosts.forget()
    results.forget()
    bpy.utils.unregister_cli_command(_commands.pop())
    bpy.types.TOPBAR_MT_file_import.remove(importing.menu_entry)
    bpy.types.TOPBAR_MT_file_export.remove(exporting.menu_entry)
    timeline.unregister()
    viewport.unregister()
    block_fields.unregister()
    session.unregister()
    for name, handler in _HANDLERS:
        if handler in (handlers := getattr(bpy.app.handlers, name)):
            handlers.remove(handler)
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
    properties.unregister()
