"""The parts of a context that Blender's types call optional, and that are there when we run."""

import bpy
from bpy.types import Context, Depsgraph, Preferences, Scene, ViewLayer, WindowManager


def scene(context: Context | None = None) -> Scene:
    found = (context or bpy.context).scene
    assert found
    return found


def layer(context: Context | None = None) -> ViewLayer:
    found = (context or bpy.context).view_layer
    assert found
    return found


def manager(context: Context | None = None) -> WindowManager:
    found = (context or bpy.context).window_manager
    assert found
    return found


def preferences(context: Context | None = None) -> Preferences:
    found = (context or bpy.context).preferences
    assert found
    return found


def graph(context: Context | None = None) -> Depsgraph:
    """The dependency graph as it was last evaluated. Asking for it evaluates nothing."""
    found = layer(context).depsgraph
    assert found
    return found
