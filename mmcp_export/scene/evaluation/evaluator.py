"""Step a rig through frames, and read it and its props as Blender evaluates them."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Action, Depsgraph, Driver, Object, Scene

from ...anatomy.bones import Bones
from ...findings import Finding, listed, warning
from ...geometry.rotations import Array
from .. import armature, lookup, temporary
from ..animation import actions, clips
from ..animation.animated_property import AnimatedProperty
from . import bulk_keys, scratch
from .slices import Slices, new_reading

Progress = Callable[[float], None]
_OUR_MODULES = __name__.rpartition(".scene.")[0] + "."
_SIMULATIONS = {"CLOTH", "SOFT_BODY", "DYNAMIC_PAINT", "PARTICLE_SYSTEM"}
_LEAST_IN_BULK = 12
# As a share: the noise of single precision, down a long chain of bones.
_AGREES = 2e-5


@dataclass(frozen=True)
class Samples:
    """One row a frame, in Blender's own axes and units."""

    world: Array
    """The rig's world matrix."""
    pose: Array
    """Bone matrices in the armature's space."""


@contextmanager
def evaluating(
    rig: Object,
    scene: Scene,
    props: Sequence[Object] = (),
    action: Action | None = None,
    *,
    skinned: bool = True,
) -> Iterator["Evaluator"]:
    """The rig in its animated pose, whatever its mode and visibility. All is as before after."""
    with ExitStack() as stack:
        editing = any(data.is_editmode for data in bpy.data.armatures)
        stack.enter_context(temporary.out_of_edit_mode(editing))
        bones = armature.read_bones(rig, skinned=skinned)
        stack.enter_context(temporary.setting(rig.data, "pose_position", "POSE"))
        if action:
            stack.enter_context(clips.alone(rig, action))
        yield Evaluator(rig, scene, bones, props, stack)


class Evaluator:
    def __init__(
        self, rig: Object, scene: Scene, bones: Bones, props: Sequence[Object], stack: ExitStack
    ) -> None:
        self.rig, self.bones, self.props = rig, bones, list(props)
        self._home, self._stack = scene, stack
        self._instancers = armature.instancers_of(rig, scene)
        moving = [index for index, obj in enumerate(props) if _may_move(obj)]
        self._moving = {index: place for place, index in enumerate(moving)}
        self._props_seen: dict[float, Array] = {}
        self._still = np.array([lookup.unevaluated_world(obj) for obj in props]).reshape(-1, 4, 4)
        self._objects = [rig, *self._instancers, *(props[index] for index in self._moving)]
        self._blocks = actions.animators_of(*self._objects)
        animated = filter(None, (getattr(block, "animation_data", None) for block in self._blocks))
        self._scripted = [c for data in animated for c in data.drivers if _needs_python(c.driver)]
        self._simulated_to = math.inf if any(map(_is_simulated, self._blocks)) else None
        self._scene: Scene | None = None
        self._seen: dict[float, tuple[Array, Array]] = {}
        self._order = np.zeros(0, int)

    def at(self, frame: float) -> Samples:
        """Every bone on one frame. A last, unmoved bone stands for the object itself."""
        self._seen[frame] = self._seen.get(frame) or self._visit(frame)
        return self.sample([frame], range(len(self.bones.names) + 1))

    def sample(
        self,
        frames: Sequence[float],
        bones: Sequence[int],
        progress: Progress | None = None,
        stop: Callable[[], bool] | None = None,
    ) -> Samples:
        """The `bones` on each of `frames`, or on the first ones until `stop` says so."""
        sliced = progress if isinstance(progress, Slices) else None
        if len(frames) >= _LEAST_IN_BULK and (samples := self._in_bulk(frames, bones)):
            if progress and not sliced:
                progress(1.0)
            return samples
        read = (sliced.reading if sliced else new_reading)(len(frames), len(bones))
        if sliced:
            read.props = self._props_seen = read.props | self._props_seen
        columns = None
        for row in range(read.done, len(frames)):
            read.world[row], flat = self._seen.get(frames[row]) or self._visit(frames[row])
            columns = self._order[list(bones)] if columns is None else columns
            read.pose[row], read.done = flat[columns], row + 1
            if progress and (sliced or row % 32 == 31):
                progress(row / len(frames))
            if stop and stop():
                break
        pose = read.pose.reshape(len(frames), len(bones), 4, 4).swapaxes(2, 3)
        return Samples(read.world[: read.done], pose[: read.done])

    def _in_bulk(self, frames: Sequence[float], bones: Sequence[int]) -> Samples | None:
        """From the keys alone, if nothing else moves the rig, and Blender agrees on 3 frames."""
        is_carried = self._instancers or self.rig.parent_type != "OBJECT"
        if is_carried or self._moving or self.needs_the_scene or _may_move(self.rig.parent):
            return None
        if (curves := bulk_keys.own_curves(self.rig, self._home)) is None:
            return None
        rows, times = [0, len(frames) // 2, len(frames) - 1], np.array(frames, np.float32)
        shown = self.sample([frames[row] for row in rows], bones)
        with np.errstate(all="ignore"):
            if not np.isfinite(shown.world).all():
                return None
            world = bulk_keys.worlds(self.rig, curves, times, shown.world[0])
            pose = bulk_keys.poses(self.rig, self.bones, curves, times, bones)
        pairs = (world[rows], shown.world), (pose[rows], shown.pose)
        tolerance = _AGREES * max(self.bones.size, 1)
        agrees = all(np.allclose(a, b, _AGREES, tolerance) for a, b in pairs)
        return Samples(world, pose) if agrees else None

    def values(self, paths: Sequence[str], frames: Sequence[float]) -> list[Array]:
        """For each of the rig's properties, a row for each frame."""
        shown = (self.rig.evaluated_get(self._step(frame)) for frame in frames)
        rows = [[AnimatedProperty(rig, path).numbers() for path in paths] for rig in shown]
        return [np.array(column) for column in zip(*rows, strict=True)]

    def basis(self, frame: float) -> Array:
        """The rig's own matrix, without its parent and its constraints."""
        return np.array(self.rig.evaluated_get(self._step(frame)).matrix_basis)

    @property
    def needs_the_scene(self) -> bool:
        """Whether frames must be stepped in the user's own scene, at its full cost."""
        reads_scene = any(isinstance(block, Scene) for block in self._blocks)
        return bool(reads_scene or self._scripted or self._simulated_to or _has_handlers())

    @property
    def has_the_scene(self) -> bool:
        """Whether it has taken over the playhead of the user's scene."""
        return self._scene == self._home

    def is_self_contained(self) -> bool:
        """Whether a copy of the rig would move just as it does, in a scene of its own."""
        if self.needs_the_scene or self._instancers or self.rig.override_library:
            return False
        others = [b for b in self._blocks if isinstance(b, Object) and b != self.rig]
        return self.rig not in actions.animators_of(*others)

    def moves(self, prop: int) -> bool:
        return prop in self._moving

    def prop(self, prop: int, frames: Sequence[float]) -> Array:
        """The world matrices of one prop. A frame that has been visited is not visited again."""
        if not self.moves(prop):
            return np.tile(self._still[prop], (len(frames), 1, 1))
        for frame in frames:
            if frame not in self._props_seen:
                self._visit(frame)
        return np.array([self._props_seen[frame][self._moving[prop]] for frame in frames])

    def findings(self) -> Iterator[Finding]:
        yield from actions.slot_findings(self.rig)
        blocked = bpy.app.autoexec_fail
        if broken := [c.data_path for c in self._scripted if blocked or not c.driver.is_valid]:
            message = f"Drivers that need Python may not have run: {listed(broken, 3)}."
            cure = "If you trust the file, allow its scripts with {allow_scripts}."
            yield warning("drivers-need-scripts", message, cure)

    def _visit(self, frame: float) -> tuple[Array, Array]:
        graph = self._step(frame)
        rig: Any = self.rig.evaluated_get(graph)
        posed, count = rig.pose.bones, len(self.bones.names)
        if not len(self._order):
            index = {name: number for number, name in enumerate(posed.keys())}
            self._order = np.array([*(index[name] for name in self.bones.names), count])
        flat = np.zeros((count + 1, 16), np.float32)
        flat[count, ::5] = 1
        posed.foreach_get("matrix", flat[:count].reshape(-1))
        world = armature.world_matrix(rig, (obj.evaluated_get(graph) for obj in self._instancers))
        if self._moving:
            shown = (self.props[index].evaluated_get(graph) for index in self._moving)
            self._props_seen[frame] = np.array([obj.matrix_world for obj in shown])
        return world, flat

    def _step(self, frame: float) -> Depsgraph:
        if self._scene is None:
            if self._is_on_show(frame):
                return bpy.context.evaluated_depsgraph_get()
            if graph := self._try_alone(frame):
                return graph
            self._go_home()
        assert self._scene
        if self._simulated_to is not None:
            # A simulation only advances one frame at a time, from its start.
            start = self._simulated_to + 1 if frame > self._simulated_to else self._home.frame_start
            for between in range(math.floor(start), math.ceil(frame)):
                scratch.step(self._scene, between)
            self._simulated_to = frame
        return scratch.step(self._scene, frame)

    def _is_on_show(self, frame: float) -> bool:
        """Whether the user's own view has this frame, with no key that a tweak could be hiding."""
        home = self._home
        return (
            home == bpy.context.scene
            and home.frame_current + home.frame_subframe == frame
            and not (self._simulated_to or _has_handlers())
            and all(obj.visible_get() for obj in self._objects)
            and not any(map(actions.is_keyed, self._blocks))
        )

    def _try_alone(self, frame: float) -> Depsgraph | None:
        """Evaluate the rig in a scratch scene, unless its motion depends on the user's scene."""
        if self.needs_the_scene:
            return None
        alone = self._stack.enter_context(scratch.scratch_scene(self._home))
        # Through an anchor, an object is evaluated even when hidden, and without its geometry.
        hidden = [obj for obj in self._objects if obj.hide_viewport or obj != self.rig]
        if self.rig not in hidden:
            alone.collection.objects.link(self.rig)
        if hidden:
            alone.collection.objects.link(self._stack.enter_context(scratch.anchor(hidden)))
        graph = scratch.step(alone, frame)
        # Blender knows of ways to the user's scene that we do not follow, as through nodes.
        if any(isinstance(block, Scene) and block.original != alone for block in graph.ids):
            return None
        self._scene = alone
        return graph

    def _go_home(self) -> None:
        self._stack.enter_context(temporary.playhead(self._home))
        self._home.collection.objects.link(self._stack.enter_context(scratch.anchor(self._objects)))
        self._scene = self._home


def _may_move(obj: Object | None) -> bool:
    """An object that nothing moves is read once, and not on every frame."""
    if obj is None:
        return False
    ruled = obj.animation_data or obj.constraints or obj.rigid_body or obj.parent_type != "OBJECT"
    on_a_path = obj.parent and obj.parent.type == "CURVE"
    return bool(ruled or on_a_path or _has_handlers() or _may_move(obj.parent))


def _has_handlers() -> bool:
    """A frame-change handler may move the rig, and expects to be given the user's scene."""
    handlers = (*bpy.app.handlers.frame_change_pre, *bpy.app.handlers.frame_change_post)
    # A function that `exec` made may have None for its module.
    modules = (getattr(each, "__module__", None) or "" for each in handlers)
    return any(not module.startswith(_OUR_MODULES) for module in modules)


def _needs_python(driver: Driver) -> bool:
    return bool(driver.type == "SCRIPTED" and not driver.is_simple_expression)


def _is_simulated(block: ID) -> bool:
    if not isinstance(block, Object):
        return False
    falling = block.rigid_body is not None and block.rigid_body.type == "ACTIVE"
    return falling or any(modifier.type in _SIMULATIONS for modifier in block.modifiers)
