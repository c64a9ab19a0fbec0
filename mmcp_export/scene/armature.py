"""Find the characters of a scene, and read an armature's bones."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, cast

import bpy
import numpy as np
from bpy.types import Armature, Object, Scene

from ..anatomy.bones import Bones
from ..anatomy.roles import ROLES
from ..findings import listed, refusal
from ..geometry.rotations import Array
from ..geometry.tree import NONE
from ..protocol.work_limits import check_size
from .followers import wearer_of
from .meshes.skins import read_skin

UNITLESS = "mmcp_unitless"
"""A custom property of a rig that comes from a BVH file."""
HUMANOID_TABLE = "mmcp_humanoid"
"""A custom property of the rig: the bone of each role, as its file stated them."""


def armature_of(obj: Object | None) -> Object | None:
    """The armature that `obj` is, is deformed by, hangs from or holds."""
    if obj is None or obj.type == "ARMATURE":
        return obj
    deformers = (getattr(m, "object", None) for m in obj.modifiers if m.type == "ARMATURE")
    if found := next((rig for rig in deformers if rig), None):
        return cast(Object, found)
    parent = obj.parent
    while parent and parent.type != "ARMATURE":
        parent = parent.parent
    if parent or obj.type != "EMPTY":
        return parent
    held = armatures_in([obj, *obj.children_recursive])
    return held[0] if len(held) == 1 else None


def armatures_in(objects: Iterable[Object]) -> list[Object]:
    """The armatures among `objects` and in the collections that they instance, by name."""
    rigs = {obj for obj, _ in _with_instances(objects, ()) if obj.type == "ARMATURE"}
    return sorted(rigs, key=lambda rig: rig.name_full)


def objects_of(scene: Scene) -> set[Object]:
    """With those of its background scenes and of the collections that it instances."""
    behind = objects_of(scene.background_set) if scene.background_set else set()
    return behind | {obj for obj, _ in _with_instances(scene.objects, ())}


def characters_in(objects: Iterable[Object]) -> list[Object]:
    """Like `armatures_in`, less empty armatures, and the metarigs and coats of others there."""
    rigs = armatures_in(objects)
    return [
        rig
        for rig in rigs
        if (data_of(rig).bones or data_of(rig).edit_bones)
        and _generated(rig) not in rigs
        and (len(rigs) == 1 or wearer_of(rig) not in rigs)
    ]


def _generated(rig: Object) -> Any:
    data = data_of(rig)
    if hasattr(data, "rigify_target_rig"):
        return data.rigify_target_rig
    # With Rigify off, its setting is still in the file. Blender 5 keeps it out of sight.
    hidden = getattr(data, "bl_system_properties_get", lambda: None)()
    return (hidden or {}).get("rigify_target_rig") or data.get("rigify_target_rig")


def named_armature(name: str) -> Object:
    """The armature called `name`, or that of the mesh called so."""
    rigs = (armature_of(obj) for obj in bpy.data.objects if name in (obj.name, obj.name_full))
    if rig := next(filter(None, rigs), None):
        return rig
    known = listed(obj.name for obj in bpy.data.objects if obj.type == "ARMATURE")
    cure = f"The armatures are {known}." if known else "This file has none."
    raise refusal("no-armature", f'There is no armature "{name}".', cure)


def instancers_of(rig: Object, scene: Scene) -> tuple[Object, ...]:
    """The empties through which `rig` is in the scene, outermost first. Mostly there are none."""
    if scene.objects.get(rig.name) == rig:
        return ()
    chains = [chain for obj, chain in _with_instances(scene.objects, ()) if obj == rig]
    return min(chains, key=len, default=())


def _with_instances(
    objects: Iterable[Object], chain: tuple[Object, ...]
) -> Iterator[tuple[Object, tuple[Object, ...]]]:
    for obj in objects:
        yield obj, chain
        if obj.instance_type == "COLLECTION" and obj.instance_collection and obj not in chain:
            yield from _with_instances(obj.instance_collection.all_objects, (*chain, obj))


def world_matrix(rig: Object, instancers: Iterable[Object]) -> Array:
    """Where an evaluated rig is, seen through its evaluated `instancers`."""
    world = np.array(rig.matrix_world)
    for empty in reversed(list(instancers)):
        assert empty.instance_collection
        world[:3, 3] -= np.array(empty.instance_collection.instance_offset)
        world = np.array(empty.matrix_world) @ world
    return world


def scene_of(rig: Object, preferred: Scene) -> Scene:
    """The scene whose frames, rate and unit apply to `rig`."""
    scenes = (preferred, *bpy.data.scenes)
    return next((scene for scene in scenes if rig in armatures_in(scene.objects)), preferred)


def data_of(rig: Object) -> Armature:
    return cast(Armature, rig.data)


def read_bones(rig: Object, *, skinned: bool = True) -> Bones:
    bones = data_of(rig).bones
    if not bones:
        cure = "If it is linked, its library may be missing."
        raise refusal("no-bones", f'"{rig.name}" has no bones.', cure)
    check_size(rig.name, len(bones))
    listing = list(bones)
    names = tuple(bone.name for bone in listing)
    index = {name: number for number, name in enumerate(names)}
    parents = tuple(index[parent.name] if (parent := b.parent) else NONE for b in listing)
    lengths = np.array([bone.length for bone in listing])
    deform = tuple(bone.use_deform for bone in listing)
    targets = frozenset(index[name] for name in _ik_targets(rig) if name in index)
    matrices = read_matrices(bones, "matrix_local").astype(float)
    table = rig.get(HUMANOID_TABLE) or {}
    declared = {role: index[table[role]] for role in ROLES if table.get(role) in index}
    deforming = {name: bone for name, bone in index.items() if deform[bone]}
    skin = read_skin(rig, index, deforming) if skinned else None
    hints = dict(_holders(rig, index)), declared, bool(rig.get(UNITLESS))
    return Bones(names, parents, matrices, lengths, deform, targets, skin, *hints)


def read_matrices(collection: Any, attribute: str) -> Array:
    """One 4 by 4 matrix of each item. Blender stores them by columns."""
    flat = np.empty(len(collection) * 16, np.float32)
    collection.foreach_get(attribute, flat)
    return flat.reshape(-1, 4, 4).swapaxes(1, 2)


def _ik_targets(rig: Object) -> Iterator[str]:
    for bone in rig.pose.bones if rig.pose else ():
        for constraint in bone.constraints:
            if isinstance(constraint, bpy.types.KinematicConstraint):
                if constraint.target == rig:
                    yield constraint.subtarget
                if constraint.pole_target == rig:
                    yield constraint.pole_subtarget


def _holders(rig: Object, index: Mapping[str, int]) -> Iterator[tuple[int, int]]:
    """Each parentless bone that a constraint carries, with the bone that carries it."""
    for bone in rig.pose.bones if rig.pose else ():
        for constraint in () if bone.parent else bone.constraints:
            links: list[Any] = [constraint] if constraint.type == "CHILD_OF" else []
            if isinstance(constraint, bpy.types.ArmatureConstraint):
                links = sorted(constraint.targets, key=lambda link: -link.weight)
            held = constraint.enabled and constraint.influence > 0.5 and links
            if held and links[0].target == rig and links[0].subtarget in index:
                yield index[bone.name], index[links[0].subtarget]
