"""Blender's context: the parts that its types call optional, and a safe way to override it."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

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


def overridden(**members: Any) -> AbstractContextManager[Any]:
    """`temp_override`, but only where the context does not have these members already.

    On Python 3.11, an operator may read an override without Python's lock. That crashes
    Blender if another add-on's thread is running just then.
    """
    if all(getattr(bpy.context, name, None) == value for name, value in members.items()):
        return nullcontext()
    override: AbstractContextManager[Any] = bpy.context.temp_override(**members)
    return override
