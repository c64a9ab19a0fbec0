"""What an animator sees, measured on Blender's evaluated meshes and matrices alone.

Lengths are scaled to a character 1.76 m tall. A vertex belongs to the bone that weighs most on it.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from motionmcp import client
from numpy.typing import NDArray

from mathutils.bvhtree import BVHTree  # isort: skip  # The bpy package must come first.

Array = NDArray[Any]
HEIGHT = 1.76
CLEAN = {
    "open": 0.03,
    "stray": 1.0,
    "deep": 0.025,
    "high": 0.025,
    "arms": 0.1,
    "knees": 20,
    "flip": 60,
}
"""The most that each measure may be. `high` and `knees` are medians, which suit a walk."""
_RAYS = [(math.cos(n * math.pi / 4), math.sin(n * math.pi / 4), 0) for n in range(8)]
_ARM_POINTS, _ARM_STEP = 160, 3
CONTEXT: Any = bpy.context


@dataclass(frozen=True)
class Skeleton:
    """A rig's anatomy, by the names of its bones."""

    roles: dict[str, str]
    parents: dict[str, str | None]

    def below(self, *roles: str) -> set[str]:
        found = {bone for role, bone in self.roles.items() if role.endswith(roles)}
        for bone, parent in self.parents.items():
            if parent in found:
                found.add(bone)
        return found


class Skin:
    """The meshes on show that a rig moves, as one."""

    def __init__(self, rig: Any, skeleton: Skeleton) -> None:
        self.rig, self.skeleton = rig, skeleton
        self.meshes = [o for o in CONTEXT.scene.objects if o.type == "MESH" and _is_moved(o, rig)]
        rig.data.pose_position = "REST"
        owners: list[str] = []
        faces = [np.zeros((0, 3), int)]
        for obj, mesh in self._evaluated():
            corners = np.empty((len(mesh.loop_triangles), 3), np.int32)
            mesh.loop_triangles.foreach_get("vertices", corners.reshape(-1))
            faces.append(corners + len(owners))
            owners += _owners(obj, mesh, rig)
        self.owners, self.faces, self.rest = np.array(owners), np.concatenate(faces), self.points()
        self.rest_bones = self.bones()
        rig.data.pose_position = "POSE"
        self.weighted = self.owners != ""

    def _evaluated(self) -> Iterator[tuple[Any, Any]]:
        graph = CONTEXT.evaluated_depsgraph_get()
        return ((shown := obj.evaluated_get(graph), shown.data) for obj in self.meshes)

    def points(self) -> Array:
        found = [np.zeros((0, 3))]
        for obj, mesh in self._evaluated():
            flat, world = np.empty(3 * len(mesh.vertices), np.float32), np.array(obj.matrix_world)
            mesh.vertices.foreach_get("co", flat)
            found.append(flat.reshape(-1, 3) @ world[:3, :3].T + world[:3, 3])
        return np.concatenate(found)

    def bones(self) -> dict[str, Array]:
        shown = self.rig.evaluated_get(CONTEXT.evaluated_depsgraph_get())
        flat = np.empty(16 * len(shown.pose.bones), np.float32)
        shown.pose.bones.foreach_get("matrix", flat)
        matrices = np.array(shown.matrix_world) @ flat.reshape(-1, 4, 4).swapaxes(1, 2)
        return dict(zip(shown.pose.bones.keys(), matrices, strict=True))

    def on(self, bones: set[str]) -> Array:
        return np.isin(self.owners, list(bones))

    def share_of_arms_inside(self, points: Array) -> float:
        """Of the worse forearm and hand: where rays in eight level directions all hit the body."""
        below = self.skeleton.below
        body = self.on(set(self.skeleton.parents) - below("upper_arm", "shin", "head"))
        trees: Any = BVHTree
        used, faces = np.unique(self.faces[body[self.faces].all(axis=1)], return_inverse=True)
        tree = trees.FromPolygons(points[used].tolist(), faces.reshape(-1, 3).tolist())
        shares = [0.0]
        for side in ("left", "right"):
            if len(arm := points[self.on(below(f"{side}_forearm"))]):
                arm = arm[np.linspace(0, len(arm) - 1, min(len(arm), _ARM_POINTS)).astype(int)]
                inside = (all(tree.ray_cast(p, ray)[0] for ray in _RAYS) for p in arm.tolist())
                shares.append(sum(inside) / len(arm))
        return max(shares)


def _is_moved(obj: Any, rig: Any) -> bool:
    bound = any(m.type == "ARMATURE" and m.object == rig for m in obj.modifiers)
    is_widget = any(bone.custom_shape == obj for bone in rig.pose.bones)
    return obj.visible_get() and not is_widget and (bound or bool(_carrier(obj, rig)))


def _carrier(obj: Any, rig: Any) -> str:
    while obj and obj.parent != rig:
        obj = obj.parent
    return obj.parent_bone if obj and obj.parent_type == "BONE" else ""


def _owners(obj: Any, mesh: Any, rig: Any) -> list[str]:
    deforming = {bone.name for bone in rig.data.bones if bone.use_deform}
    is_bound = any(modifier.type == "ARMATURE" for modifier in obj.modifiers)
    names = {g.index: g.name for g in obj.vertex_groups if g.name in deforming and is_bound}
    rigid = 1e-9, _carrier(obj.original, rig)
    return [
        max([rigid, *((g.weight, names[g.group]) for g in vertex.groups if g.group in names)])[1]
        for vertex in mesh.vertices
    ]


def model_positions(answer: Path) -> dict[str, Array]:
    """Each joint of an answer, by the official client's reading."""
    motion = client.parse_gltf(json.loads(answer.read_text()))
    turns: dict[str, Array] = {}
    positions: dict[str, Array] = {}
    for index, (name, parent) in enumerate(motion["hierarchy"]):
        turn, offset = motion["local_rot_mats"][:, index], motion["local_translations"][:, index]
        turns[name], positions[name] = turn, offset
        if parent:
            turns[name] = turns[parent] @ turn
            positions[name] = positions[parent] + (turns[parent] @ offset[..., None])[..., 0]
    return positions


def knee_bends(hip: Array, knee: Array, ankle: Array) -> Array:
    a, b = knee - hip, ankle - knee
    return np.asarray(np.degrees(np.arctan2(_size(np.cross(a, b)), np.sum(a * b, axis=-1))))


def _size(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


class Take:
    """The skin on each of `frames`, over a `floor`. `height` is the character's, in scene units."""

    def __init__(self, skin: Skin, frames: range, floor: float, height: float) -> None:
        self.skin, self.floor, self.scale = skin, floor, HEIGHT / height
        points, bones = [], []
        for frame in frames:
            CONTEXT.scene.frame_set(frame)
            points.append(skin.points().astype(np.float32))
            bones.append(skin.bones())
        self.points = np.array(points)
        self.bones = {name: np.array([pose[name] for pose in bones]) for name in bones[0]}
        self.skinned = set(skin.owners.tolist()) & set(self.bones)

    def head(self, role: str) -> Array:
        return np.asarray(self.bones[self.skin.skeleton.roles[role]][:, :3, 3])

    def lowest(self, *roles: str) -> Array:
        """The height of the lowest vertex below these roles, on each frame."""
        levels = self.points[:, self.skin.on(self.skin.skeleton.below(*roles)), 2]
        return np.asarray((levels.min(axis=1, initial=np.inf) - self.floor) * self.scale)

    def widest_joint(self) -> tuple[float, str]:
        rest, found = self.skin.rest_bones, [(0.0, "")]
        for bone, parent in self.skin.skeleton.parents.items():
            if bone in self.skinned and parent and parent in self.skinned:
                carried = self.bones[parent] @ np.linalg.pinv(rest[parent]) @ rest[bone][:, 3]
                found.append((_size(carried - self.bones[bone][..., 3]).max() * self.scale, bone))
        return max(found)

    def largest_turn(self) -> tuple[float, str]:
        found = [(0.0, "")]
        for bone in self.skinned:
            axes = self.bones[bone][:, :3, :3]
            left, _, right = np.linalg.svd(axes)
            turns = left @ right
            cosines = (np.einsum("nij,nij->n", turns[1:], turns[:-1]) - 1) / 2
            found.append((math.degrees(math.acos(min(max(cosines.min(), -1), 1))), bone))
        return max(found)

    def knees(self, model: dict[str, Array]) -> tuple[float, float]:
        """How much more they bend than the model's, and how many times as hard they accelerate."""
        ours, theirs, roles = [], [], self.skin.skeleton.roles
        for side in ("Left", "Right"):
            hip, knee = (self.head(f"{side.lower()}_{part}") for part in ("thigh", "shin"))
            if f"{side.lower()}_foot" in roles:
                ours.append(knee_bends(hip, knee, self.head(f"{side.lower()}_foot")))
                theirs.append(knee_bends(*(model[side + j] for j in ("Leg", "Shin", "Foot"))))
        if not ours:
            return 0.0, 1.0
        jerks = [abs(np.diff(bends, 2)).max() for bends in (ours, theirs)]
        return float(np.median(np.array(ours) - theirs)), float(jerks[0] / jerks[1])

    def slide(self, model: dict[str, Array], contacts: dict[str, Any]) -> float:
        """How much further than the model's the stillest part of a sole moves in one contact."""
        worst = 0.0
        for joint, flags in contacts.items():
            side = "Left" if joint.startswith("Left") else "Right"
            sole = self.skin.on(self.skin.skeleton.below(f"{side.lower()}_shin"))
            rows = np.flatnonzero(flags)
            for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if sole.any() else ():
                points = self.points[run][:, sole]
                levels = points[..., 2].mean(axis=0)
                points = points[:, levels < levels.min() + 0.03 / self.scale, :2]
                ours = _size(points - points[0]).max(axis=0).min() * self.scale
                joints = (
                    v[run][:, ::2]
                    for n, v in model.items()
                    if n.startswith((f"{side}Foot", f"{side}Toe"))
                )
                worst = max(worst, ours - min(_size(track - track[0]).max() for track in joints))
        return float(worst)

    def measures(self, model: dict[str, Array]) -> dict[str, float]:
        skin, roles = self.skin, self.skin.skeleton.roles
        reach = _size(self.points[:, skin.weighted] - self.head("hips")[:, None])
        at_rest = _size(skin.rest[skin.weighted] - skin.rest_bones[roles["hips"]][:3, 3])
        feet = self.lowest("shin")
        inside = max(map(skin.share_of_arms_inside, self.points[::_ARM_STEP]))
        knees, jerk = self.knees(model)
        return {
            "open": self.widest_joint()[0],
            "stray": float((reach - at_rest).max() * self.scale),
            "deep": float(-feet.min()),
            "high": float(np.median(feet)),
            "arms": inside - skin.share_of_arms_inside(skin.rest),
            "knees": knees,
            "flip": self.largest_turn()[0],
            "jerk": jerk,
            "hands": float(self.lowest("forearm").min()),
        }


def faults(measures: dict[str, float]) -> list[str]:
    return [name for name, most in CLEAN.items() if not measures[name] <= most]
