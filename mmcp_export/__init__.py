"""Export Blender characters as MMCP requests. Importable without ``bpy``."""

__version__ = "0.1.0"


def register() -> None:
    """Add the settings, operators, menus and panels to Blender."""
    from . import ui

    ui.register()


def unregister() -> None:
    """Take away all that `register` added."""
    from . import ui

    ui.unregister()
