"""Send a scene through Blender's own exporters, with their defaults, and play what comes back."""

from dataclasses import dataclass

import bpy
import numpy as np
from mathutils import Matrix

from . import rigs, walks

KINDS = ["fbx", "glb"]


@dataclass
class Clip:
    frames: int
    heads: np.ndarray
    """Of the bones by sorted name, on each of its frames: (bones, frames, 3)."""


def heads(rig, frames, names=None):
    names = sorted(names or rig.data.bones.keys())
    return np.array(list(walks.tracks(rig, dict(zip(names, names, strict=True)), frames).values()))


def clips_of(kind, folder, name="Hero"):
    """Each clip of the exported file by its name, played alone from rest. The scene is put back."""
    names, fps = bpy.data.objects[name].data.bones.keys(), bpy.context.scene.render.fps
    saved, path = rigs.save(folder / "before export.blend"), str(folder / f"game.{kind}")
    (bpy.ops.export_scene.fbx if kind == "fbx" else bpy.ops.export_scene.gltf)(filepath=path)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.render.fps = fps
    (bpy.ops.import_scene.fbx if kind == "fbx" else bpy.ops.import_scene.gltf)(filepath=path)
    rig, clips = bpy.data.objects[name], {}
    basis = rig.matrix_basis.copy()
    for action in bpy.data.actions:
        if kind == "fbx" and not action.name.startswith(f"{name}|"):
            continue  # The importer makes one more for each other object.
        rig.animation_data.use_nla, rig.matrix_basis = False, basis
        for bone in rig.pose.bones:
            bone.matrix_basis = Matrix()
        rig.animation_data.action = action
        if hasattr(action, "slots"):
            rig.animation_data.action_slot = action.slots[0]
        first, last = map(round, action.frame_range)
        title = action.name.rpartition("|")[2].removesuffix(f"_{name}")
        assert title not in clips
        clips[title] = Clip(last + 1 - first, heads(rig, range(first, last + 1), names))
    bpy.ops.wm.open_mainfile(filepath=str(saved), load_ui=False)
    return clips
