"""Export Blender characters as MMCP requests. Importable without ``bpy``."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .api import build_request

__all__ = ["build_request", "register", "unregister"]
__version__ = "0.2.0"


def __getattr__(name: str) -> object:
    """`build_request` is loaded on first use, since it needs the command line's parser."""
    if name == "build_request":
        from .api import build_request

        return build_request
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def register() -> None:
    """Add the settings, operators, menus and panels to Blender."""
    from . import ui

    ui.register()


def unregister() -> None:
    """Take away all that `register` added."""
    from . import ui

    ui.unregister()
