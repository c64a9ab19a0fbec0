"""A scene that holds only what we want evaluated, so that the user's meshes cost nothing."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
from bpy.types import Action, Depsgraph, Object, Scene

from ..animation import keying

_NAME = ".MMCP scratch"
_TIMING = (
    "fps",
    "fps_base",
    "frame_map_old",
    "frame_map_new",
    "use_simplify",
    "simplify_subdivision",
)


@contextmanager
def scratch_scene(like: Scene) -> Iterator[Scene]:
    scene = bpy.data.scenes.new(_NAME)
    try:
        for name in _TIMING:
            if getattr(scene.render, name) != getattr(like.render, name):
                setattr(scene.render, name, getattr(like.render, name))
        yield scene
    finally:
        bpy.data.scenes.remove(scene)


@contextmanager
def anchor(objects: Iterable[Object], *, shapes: bool = False) -> Iterator[Object]:
    """An object that depends on `objects`: their places, their poses and maybe their `shapes`.

    Blender evaluates whatever a visible object depends on, however it is hidden.
    """
    with ExitStack() as stack:
        mesh = bpy.data.meshes.new(_NAME)
        stack.callback(bpy.data.meshes.remove, mesh)
        holder = bpy.data.objects.new(_NAME, mesh)
        stack.callback(bpy.data.objects.remove, holder)
        for obj in objects:
            link: Any
            if obj.type == "ARMATURE":
                link = holder.modifiers.new("", "ARMATURE")
                # Without envelopes it would depend only on bones that have a vertex group.
                link.object, link.use_bone_envelopes = obj, True
            else:
                solid = shapes and obj.type == "MESH"
                link = holder.constraints.new("SHRINKWRAP" if solid else "COPY_LOCATION")
                link.target = obj
        yield holder


@contextmanager
def playing_copy(rig: Object, action: Action) -> Iterator[Object]:
    """In no scene. What pointed at the rig from within it points at the copy."""
    copy = rig.copy()
    try:
        copy.name = _NAME
        data = copy.animation_data or copy.animation_data_create()
        assert data
        data.use_tweak_mode = data.use_nla = False
        data.action_influence, data.action_blend_type = 1.0, "REPLACE"
        for track in data.nla_tracks:
            track.is_solo = False
        keying.assign(copy, action)
        yield copy
    finally:
        bpy.data.objects.remove(copy)


def step(scene: Scene, frame: float) -> Depsgraph:
    """Evaluate a scene at `frame`.

    A scratch scene must never get `view_layer.update()`. That makes its dependency graph the
    active one, which writes what it evaluates back into the user's data.
    """
    whole = math.floor(frame)
    scene.frame_set(whole, subframe=frame - whole)
    layer = bpy.context.view_layer if scene == bpy.context.scene else None
    graph = (layer or scene.view_layers[0]).depsgraph
    assert graph
    return graph
