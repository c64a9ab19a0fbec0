"""Put a mesh of boxes on a rig."""

import itertools

import bpy
from mathutils import Vector

from .rigs import add_object, add_rig

_IDLE = ("root", "ctrl", "Pole", "Helper", "Spare")


def add_body(rig, layout, *, sizes=None, idle=_IDLE, boots=()):
    """A box along each bone that is not `idle`. Feet reach the floor, and `boots` get a foot."""
    corners, faces, owners = [], [], []

    def box(owner, points, size):
        low, high = (Vector(map(pick, zip(*points, strict=True))) for pick in (min, max))
        low, high = low - Vector((size,) * 3), high + Vector((size,) * 3)
        low.z = max(low.z, min(0, min(point[2] for point in points)))
        start = len(corners)
        corners.extend(itertools.product(*zip(low, high, strict=True)))
        quads = (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)
        faces.extend([start + corner for corner in quad] for quad in quads)
        owners.extend([owner] * 8)

    for name, (_, head, tail) in layout.items():
        if not any(word in name for word in idle):
            head, tail = Vector(head), Vector(tail)
            for n in range(3):
                points = [head.lerp(tail, share / 3) for share in (n, n + 1)]
                box(name, points, (sizes or {}).get(name, 0.03))
            if name.startswith(tuple(boots)):
                box(name, [(tail.x, tail.y, 0.02), (tail.x, tail.y - 0.15, 0.02)], 0.03)
    mesh = bpy.data.meshes.new("Body")
    mesh.from_pydata(corners, [], faces)
    body = add_object("Body", mesh)
    groups = {name: body.vertex_groups.new(name=name) for name in dict.fromkeys(owners)}
    for vertex, owner in enumerate(owners):
        groups[owner].add([vertex], 1, "REPLACE")
    body.parent, body.modifiers.new("Armature", "ARMATURE").object = rig, rig
    return body


def add_skinned(layout, name="Hero", *, names=None, **more):
    """`names` renames the bones, and with them their vertex groups."""
    rig = add_rig(layout, name)
    add_body(rig, layout, **more)
    for old, new in (names or {}).items():
        rig.data.bones[old].name = new
    return rig


def stretched(layout, legs=1.0, trunk=1.0, arms=1.0):
    """A human layout with other proportions. Its feet stay as they are."""

    def height(z):
        return min(z, 0.09) + max(min(z, 0.95) - 0.09, 0) * legs + max(z - 0.95, 0) * trunk

    def place(name, point):
        x, y, z = point
        if not name.startswith(
            ("UpperArm", "Forearm", "Hand", "Thumb", "Index", "Middle", "Ring", "Little")
        ):
            return x, y, height(z)
        shoulder = 0.18 if x > 0 else -0.18
        return shoulder + (x - shoulder) * arms, y, height(1.45) + (z - 1.45) * arms * min(trunk, 1)

    return {n: (p, place(n, head), place(n, tail)) for n, (p, head, tail) in layout.items()}


def numbers(layout):
    return {name: f"b{number}" for number, name in enumerate(sorted(layout))}
