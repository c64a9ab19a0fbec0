"""Rigs of the kinds that users bring."""

import math
import random
import subprocess
import sys

import bpy
from example import add_object, add_rig, human_layout, key
from mathutils import Euler, Matrix, Vector

__all__ = ["add_object", "add_rig", "human_layout", "key"]

_GENERATE = """
import os, sys, bpy, addon_utils
bpy.ops.wm.read_homefile(use_empty=True)
addon_utils.enable("rigify", default_set=True)
getattr(bpy.ops.object, f"armature_{sys.argv[1]}_metarig_add")()
bpy.ops.pose.rigify_generate()
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[2])
os._exit(0)
"""


def open_rigify(kind, folder):
    path = folder / f"rigify_{kind}.blend"
    if not path.exists():
        line = [sys.executable, "-c", _GENERATE, kind, path]
        subprocess.run(line, check=True, capture_output=True, timeout=300)
    bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False, use_scripts=False)
    bpy.context.scene.frame_end = 10
    return bpy.data.objects["rig"]


def set_stretch(rig, amount):
    """Rigify's limbs stretch and squash by default."""
    for bone in rig.pose.bones:
        bone.ik_stretch = amount


def moved(layout, matrix):
    matrix = matrix.to_4x4()
    return {n: (p, matrix @ Vector(h), matrix @ Vector(t)) for n, (p, h, t) in layout.items()}


def renamed(layout, name):
    return {name(n): (p and name(p), h, t) for n, (p, h, t) in layout.items()}


def without(layout, *parts):
    return {n: bone for n, bone in layout.items() if not n.startswith(parts)}


def reparented(layout, **parents):
    """Keywords are names without their side."""
    return {n: (parents.get(n.split(".")[0], p), h, t) for n, (p, h, t) in layout.items()}


def on_floor_root(layout):
    return {"root": (None, (0, 0, 0), (0, 0.3, 0)), **reparented(layout, Hips="root")}


def with_fingers(layout):
    layout = dict(layout)
    for side, sign in ((".L", 1), (".R", -1)):
        wrist, along = Vector(layout["Hand" + side][1]), Vector((0.75 * sign, 0, -0.66))
        for number, finger in enumerate(("Thumb", "Index", "Middle", "Ring", "Little")):
            head = (
                wrist + along * (0.09 if number else 0.03) + Vector((0, 0.02 * number - 0.045, 0))
            )
            for joint in range(3):
                parent = f"{finger}{joint}{side}" if joint else "Hand" + side
                layout[f"{finger}{joint + 1}{side}"] = parent, head, head + along * 0.03
                head = head + along * 0.03
    return layout


def with_twists(layout):
    """Each long bone in two halves, as Rigify and Auto-Rig Pro have them."""
    layout = dict(layout)
    for name, (_, head, tail) in list(layout.items()):
        if name.startswith(("Thigh", "Shin", "UpperArm", "Forearm")):
            layout |= {n: (name + "2", h, t) for n, (p, h, t) in layout.items() if p == name}
            middle = Vector(head).lerp(Vector(tail), 0.5)
            layout[name] = layout[name][0], head, middle
            layout[name + "2"] = name, middle, tail
    return layout


def mixamo_name(name):
    part, _, side = name.partition(".")
    words = {
        "Thigh": "UpLeg",
        "Shin": "Leg",
        "Toe": "ToeBase",
        "UpperArm": "Arm",
        "Forearm": "ForeArm",
    }
    return "mixamorig:" + {"L": "Left", "R": "Right", "": ""}[side] + words.get(part, part)


def add_mixamo():
    """Y-up centimetres in an object that is scaled and tipped."""
    layout = with_fingers(human_layout())
    layout["HeadTop_End"] = "Head", (0, 0, 1.8), (0, 0, 2.0)
    inward = Matrix.Rotation(-math.pi / 2, 4, "X") @ Matrix.Scale(100, 4)
    rig = add_rig(renamed(moved(layout, inward), mixamo_name))
    rig.scale, rig.rotation_euler.x = (0.01,) * 3, math.pi / 2
    return rig


def add_unreal():
    """Centimetres under a scaled empty, a floor root, twist leaves and IK bones."""
    layout = on_floor_root(with_fingers(human_layout()))
    layout["ik_foot_root"] = layout["ik_hand_root"] = "root", (0, 0, 0), (0, 0.1, 0)
    for side in (".L", ".R"):
        layout["ik_foot" + side] = "ik_foot_root", *layout["Foot" + side][1:]
        layout["ik_hand" + side] = "ik_hand_root", *layout["Hand" + side][1:]
        for part in ("Thigh", "Shin", "Forearm"):
            _, head, tail = layout[part + side]
            layout[f"{part}_twist{side}"] = part + side, Vector(head).lerp(Vector(tail), 0.5), tail
    rig = add_rig(moved(layout, Matrix.Scale(100, 4)))
    rig.parent = add_object("Import")
    rig.parent.scale = (0.01,) * 3
    return rig


def roll(rig, seed=0):
    chance = random.Random(seed)
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in rig.data.edit_bones:
        bone.roll = chance.uniform(-3, 3)
    bpy.ops.object.mode_set(mode="OBJECT")


def dance(rig, frames=(1, 8, 20), seed=1, hips=None):
    """Key every bone, in its own rotation mode, and move the hips."""
    chance = random.Random(seed)
    hips = rig.pose.bones[hips] if hips else next(b for b in rig.pose.bones if "Hips" in b.name)
    for frame in frames:
        for bone in rig.pose.bones:
            if bone != hips and hips not in bone.parent_recursive:
                continue
            turn = Euler([chance.uniform(-0.4, 0.4) for _ in range(3)])
            if bone.rotation_mode == "QUATERNION":
                key(bone, "rotation_quaternion", {frame: turn.to_quaternion()})
            elif bone.rotation_mode == "AXIS_ANGLE":
                axis, angle = turn.to_quaternion().to_axis_angle()
                key(bone, "rotation_axis_angle", {frame: (angle, *axis)})
            else:
                key(bone, "rotation_euler", {frame: turn})
        key(hips, "location", {frame: [chance.uniform(-2, 2) * hips.length for _ in range(3)]})
    bpy.context.scene.frame_set(bpy.context.scene.frame_current)


def add_curve(points, kind="POLY", name="Path"):
    data = bpy.data.curves.new(name, "CURVE")
    data.dimensions = "3D"
    spline = data.splines.new(kind)
    spline.points.add(len(points) - 1)
    for point, place in zip(spline.points, points, strict=True):
        point.co = (*place, 1)
    return add_object(name, data)


def add_skin(rig):
    mesh = bpy.data.meshes.new("Skin")
    mesh.from_pydata([(0, 0, 1), (1, 0, 1), (0, 1, 1)], [], [(0, 1, 2)])
    skin = add_object("Skin", mesh)
    skin.modifiers.new("Armature", "ARMATURE").object = rig
    return skin


def save(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    return path


BVH = """HIERARCHY
ROOT Hips
{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT Spine
  {
    OFFSET 0 0.3 0
    CHANNELS 3 Zrotation Xrotation Yrotation
    End Site
    {
      OFFSET 0 0.4 0
    }
  }
}
MOTION
Frames: 3
Frame Time: 0.033333
0 1 0 0 0 0 0 0 0
0.5 1 0 0 0 45 10 0 0
1 1 0 0 0 90 20 0 0
"""
