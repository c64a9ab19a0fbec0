"""Operators, panels and the viewport overlay. All are thin: the work is done below them."""

import atexit
from typing import Any

import bpy

from ..scene import properties
from . import checking, editing, exporting, importing, models, overlay, panels, session

_CLASSES: tuple[Any, ...] = (
    *session.CLASSES,
    *exporting.CLASSES,
    *importing.CLASSES,
    *checking.CLASSES,
    *editing.CLASSES,
    *models.CLASSES,
    *panels.CLASSES,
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
    session.register()
    overlay.register()
    bpy.types.TOPBAR_MT_file_export.append(exporting.menu_entry)
    bpy.types.TOPBAR_MT_file_import.append(importing.menu_entry)
    add_command: Any = bpy.utils.register_cli_command  # The stubs lack its result.
    _commands.append(add_command("mmcp_export", _command))
    if not bpy.app.binary_path:
        # The bpy package, unlike the application, does not disable add-ons before it exits.
        atexit.register(unregister)


def unregister() -> None:
    if not _commands:
        return
    atexit.unregister(unregister)
    bpy.utils.unregister_cli_command(_commands.pop())
    bpy.types.TOPBAR_MT_file_import.remove(importing.menu_entry)
    bpy.types.TOPBAR_MT_file_export.remove(exporting.menu_entry)
    overlay.unregister()
    session.unregister()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
    properties.unregister()
