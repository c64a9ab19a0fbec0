"""A rig in MMCP space: the joints that are sent, where they rest, and how they turn."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..anatomy import size
from ..anatomy.body import Body
from ..anatomy.bones import Bones
from ..anatomy.named_limbs import ARM, LEG, SIDES
from ..anatomy.roles import ROLES, Anatomy, find_anatomy, mirrored
from ..anatomy.shape import Shape
from ..findings import listed, refusal
from ..geometry import rotations
from ..geometry.axes import AXES, SWAP, Space, nearest_axis, space_for, usual_forward
from ..geometry.heading import body_heading
from ..geometry.kinematics import Figure, Motion, joint_positions
from ..geometry.rotations import Array, length, unit
from ..geometry.tree import NONE, Tree
from ..protocol.joint_names import wire_names
from ..protocol.request import Skeleton
from ..protocol.skeletons import skeleton_of
from .settings import Settings

ADDED_ROOT = "Root"
# Below this share of its rest size, a bone has no direction left.
_COLLAPSED = 1e-5


@dataclass(frozen=True)
class Poses:
    motion: Motion
    positions: Array
    """Where Blender shows each joint: (frames, joints, 3)."""
    collapsed: Array
    """Whether a joint is scaled to nothing: (frames, joints)."""

    def at(self, rows: list[int]) -> "Poses":
        return Poses(self.motion.at(rows), self.positions[rows], self.collapsed[rows])


class Bearing(NamedTuple):
    heading: float
    upright: bool
    forward: Array
    up: Array


class Character:
    """`bones` at rest under the object matrix `world`, in a scene of `unit_metres` a unit."""

    def __init__(self, bones: Bones, world: Array, unit_metres: float, settings: Settings) -> None:
        _check_sound(bones, world)
        self.bones, self.settings = bones, settings
        self.space = space_of(world, unit_metres * settings.scale, settings)
        self.upright = nearest_axis(unit(self.space.placed(world)[:3, :3].T)[:, 1])
        forward = None if settings.forward == "auto" else settings.forward
        self.anatomy = find_anatomy(bones, self.upright, _chosen_roles(bones, settings), forward)
        tree = _sent(bones, self.anatomy, settings.bones)
        self.bone_indices = tree.order
        """The bone of each joint. One past the last bone is the object, as an added root."""
        names = (*bones.names, ADDED_ROOT)
        self.bone_names = [names[bone] for bone in self.bone_indices]
        self.height = self._height(world)
        self.unit = None
        """The unit that was picked for a file that has none."""
        if bones.unitless and not settings.is_sized and self.anatomy.kind == "biped":
            self.unit = size.unit_for(self.height) or size.OWN_UNIT
        metres = size.UNITS.get(self.unit or "", size.PERSON / self.height)
        if height := settings.height or (self.height * metres if self.unit else None):
            factor = metres if self.unit else height / self.height
            self.space = replace(self.space, metres=self.space.metres * factor)
            self.height = height
        placed = self.space.placed(world)
        self.rest = placed @ np.concatenate([bones.matrices, np.eye(4)[None]])[self.bone_indices]
        self._undo_rest = rotations.inverted(self.rest[:, :3, :3])
        self._undo_hips = rotations.inverted(bones.matrices[self.anatomy.roles["hips"], :3, :3])
        self.body = self._body(tree, placed)
        self.figure = self.body.figure

    def skeleton(self) -> Skeleton:
        own_axes = self.settings.rest_rotations == "bone"
        return skeleton_of(self.figure, self.bone_names, self.bone_axes() if own_axes else None)

    def reasons(self) -> list[str]:
        """For each role, its bone and why."""
        anatomy, names = self.anatomy, self.bones.names
        found = (role for role in ROLES if role in anatomy.roles)
        return [f'{r} is "{names[anatomy.roles[r]]}": {anatomy.reason(r)}.' for r in found]

    def bone_axes(self) -> Array:
        """Each joint's world orientation at rest, as the `bone` form has it."""
        return rotations.orientation(self.rest[:, :3, :3] @ SWAP.T)

    def joint(self, bone: str) -> int:
        """The joint that is sent for the bone of this name, or `NONE`."""
        if bone not in self.bones.names or self.bones.names.index(bone) not in self.bone_indices:
            return NONE
        return self.bone_indices.index(self.bones.names.index(bone))

    def body_bones(self) -> list[int]:
        """The bones that are sent, less those of the face and the fingers."""
        pairs = enumerate(self.bone_indices)
        return [b for j, b in pairs if j not in self.body.details and b < len(self.bones.names)]

    def poses(self, world: Array, pose: Array) -> Poses:
        """The motion for object matrices `world`, and the matrices `pose` of our columns."""
        matrices = self.space.placed(world)[:, None, :3] @ pose
        if not (finite := np.isfinite(matrices).all(axis=(0, 2, 3))).all():
            name = self.bone_names[int(finite.argmin())]
            message = f'The pose of "{name}" is not a number on some frame.'
            raise refusal("not-finite", message, "Check its keys and drivers.", bone=name)
        change = matrices[..., :3] @ self._undo_rest
        collapsed = abs(rotations.determinant(change)) < _COLLAPSED**3 + _flatness(change)
        turns = rotations.nearest_rotation(np.where(collapsed[..., None, None], np.eye(3), change))
        for joint in np.flatnonzero(collapsed[:, 1:].any(axis=0)) + 1:
            rows = collapsed[:, joint]
            turns[rows, joint] = turns[rows, self.figure.parents[joint]]
        places = matrices[..., 3]
        motion = Motion(turns, places[:, 0])
        if hips := self.body.roles.get("hips", 0):
            # Only the root may translate, so it takes on the travel of the hips.
            shortfall = places[:, hips] - joint_positions(self.figure, motion)[:, hips]
            motion = Motion(turns, motion.root + shortfall)
        return Poses(motion, places, collapsed)

    def pelvis_axes(self, world: Array, hips: Array) -> tuple[Array, Array]:
        """The body's forward and up in MMCP space, for object matrices and matrices of the hips."""
        change = hips[..., :3, :3] @ self._undo_hips
        lost = ~(abs(rotations.determinant(change)) > _COLLAPSED**3)
        turn = rotations.nearest_rotation(np.where(lost[..., None, None], np.eye(3), change))
        axes = self.space.placed(world)[..., :3, :3] @ rotations.to_matrix(turn)
        return axes @ self.anatomy.facing.forward, axes @ self.own_up

    def bearing(self, world: Array, hips: Array) -> Bearing:
        """How the body stands in one pose. The file, the panel and the arrow all ask here."""
        forward, up = self.pelvis_axes(world, hips)
        return Bearing(*body_heading(forward, up), forward, up)

    @property
    def own_up(self) -> Array:
        """The body's up in the armature's space. It is never the forward axis."""
        up: Array = AXES[self.anatomy.up]
        if abs(along := float(up @ self.anatomy.facing.forward)) > 0.5:
            up = -AXES[usual_forward(self.anatomy.up)] * along
        return up

    def _body(self, tree: Tree, placed_whole: Array) -> Body:
        bones, roles, placed = self.bones, self.anatomy.roles, placed_whole[:3, :3]
        joint_of = {NONE: NONE, **{bone: joint for joint, bone in enumerate(self.bone_indices)}}
        if self.bone_indices[0] == len(bones.names):
            # Real bones claim their names before an added root does.
            *names, root_name = wire_names([*self.bone_names[1:], ADDED_ROOT])
            names.insert(0, root_name)
            self.bone_names[0] = root_name
        else:
            names = wire_names(self.bone_names)
        parents = tuple(joint_of[tree.parents[bone]] for bone in self.bone_indices)
        figure = Figure(tuple(names), parents, self.rest[:, :3, 3].copy())
        pointing = {}
        for side, parts in ((side, parts) for side in SIDES for parts in (LEG, ARM)):
            upper, lower = (roles.get(f"{side}_{part}", NONE) for part in parts[:2])
            if NONE not in (upper, lower) and lower in joint_of and bones.aims_at(upper, lower):
                pointing[joint_of[lower]] = placed @ bones.directions[lower]
        cast = {role: joint_of[bone] for role, bone in roles.items() if bone in joint_of}
        cast.setdefault("hips", 0)  # If the hips are not sent, the root stands for them.
        cast = mirrored(cast) if rotations.determinant(placed) < 0 else cast
        skin = {
            role: bones.skin_on(tree.below(self.bone_indices[joint])) @ placed.T
            + placed_whole[:3, 3]
            for role, joint in cast.items()
            if role.endswith(("hand", "foot", "shin"))
        }
        forward, up = unit(placed @ self.anatomy.facing.forward), unit(placed @ self.own_up)
        return Body(
            figure,
            self.anatomy.kind,
            cast,
            forward,
            up,
            pointing,
            self.anatomy.vouched,
            skin,
            float(placed_whole[1, 3]),
            self._shape(figure, placed_whole),
        )

    def _shape(self, figure: Figure, placed: Array) -> Shape | None:
        """The skin on show. A bone that is not sent counts as the joint that it hangs from."""
        if (skin := self.bones.skin) is None:
            return None
        joints = np.full(len(self.bones.names) + 1, NONE)
        joints[self.bone_indices] = range(len(self.bone_indices))
        for bone in (bone for bone in self.bones.tree.order if joints[bone] == NONE):
            parent = self.bones.parents[bone]
            joints[bone] = NONE if parent == NONE else joints[parent]
        pairs = joints[np.column_stack([skin.owners, skin.seconds])]
        pairs[:, 1] = np.where(pairs[:, 1] == NONE, pairs[:, 0], pairs[:, 1])
        kept = (pairs[:, 0] != NONE) & (skin.shown | ~skin.shown.any())
        borders = (np.cumsum(kept) - 1)[skin.borders[kept[skin.borders].all(axis=1)]]
        points = skin.points[kept] @ placed[:3, :3].T + placed[:3, 3]
        return Shape(figure.positions, points, pairs[kept], skin.blends[kept], borders)

    def _height(self, world: Array) -> float:
        """From sole to crown at rest."""
        settings, bones = self.settings, self.bones
        by_bones = settings.height and settings.height_of_skeleton
        sole, crown = (size.skeleton_levels if by_bones else size.skin_levels)(bones, self.anatomy)
        span = crown - sole if crown - sole > 1e-3 * bones.size else bones.size
        return float(span * length(self.space.placed(world)[:3, :3] @ AXES[self.anatomy.up]))


def space_of(world: Array, metres: float, settings: Settings) -> Space:
    up, forward = (None if axis == "auto" else axis for axis in (settings.up, settings.forward))
    if up and forward and up[1] == forward[1]:
        message = f"Up {up} and forward {forward} lie on one line."
        raise refusal("bad-axes", message, "Pick two different axes.")
    return space_for(world, metres, up, forward)


def _flatness(change: Array) -> Array:
    """The determinant under which a matrix of this size has lost a dimension."""
    size: Array = np.einsum("...ij,...ij->...", change, change)
    return _COLLAPSED * size * np.sqrt(size) / 5


def _check_sound(bones: Bones, world: Array) -> None:
    linear = world[:3, :3]
    if not np.isfinite(world).all() or abs(rotations.determinant(linear)) <= 1e-3 * _flatness(
        linear
    ):
        message = f'The armature is scaled to nothing, and so is its bone "{bones.names[0]}".'
        cure = "Give the object and its parents a scale above zero."
        raise refusal("zero-scale", message, cure, bone=bones.names[0])
    sound = abs(rotations.determinant(bones.matrices[:, :3, :3])) > _COLLAPSED**3
    if not (sound := sound & np.isfinite(bones.heads).all(axis=1)).all():
        name = bones.names[int(sound.argmin())]
        message = f'"{name}" is scaled to nothing in the rest pose.'
        raise refusal("zero-scale", message, "Pick another rest frame.", bone=name)


def _chosen_roles(bones: Bones, settings: Settings) -> dict[str, int]:
    if lost := [name for name in settings.roles.values() if name not in bones.names]:
        message = f"A role is set to {listed(lost)}, and there is no such bone."
        raise refusal("bad-role", message, "Choose another bone, or clear the role.")
    return {role: bones.names.index(name) for role, name in settings.roles.items()}


def _sent(bones: Bones, anatomy: Anatomy, which: str) -> Tree:
    """The bones to send as one tree, under the object itself if they have several roots."""
    parents, members = list(anatomy.forest.parents), anatomy.body
    if which == "all":
        parents, members = list(bones.parents), bones.tree.order
    elif which == "deform":
        members = [bone for bone, deforms in enumerate(bones.deform) if deforms]
        if not members:
            raise refusal(
                "no-bones", "No bone is set to deform.", "Use {bones}.", use={"bones": "auto"}
            )
    kept = set(members)
    for bone in members:
        tree = anatomy.forest if which != "all" and bone in anatomy.forest else bones.tree
        parents[bone] = next((above for above in tree.above(bone) if above in kept), NONE)
    if sum(parents[bone] == NONE for bone in members) == 1:
        return Tree(parents, sorted(members))
    added = len(parents)
    parents = [added if parent == NONE else parent for parent in parents]
    return Tree([*parents, NONE], [*sorted(members), added])
