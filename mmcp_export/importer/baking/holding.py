"""The keys that make a take complete in itself, whatever another clip has left on the rig."""

from collections.abc import Iterator

import numpy as np
from bpy.types import Object

from ...character.character import Character
from ...geometry.rotations import Array
from ...scene.animation import actions, keying
from ...scene.animation.animated_property import properties_at
from ...scene.animation.keying import Channel
from ...scene.evaluation.evaluator import Evaluator
from ...scene.rig_graph import RigGraph
from ...scene.takes import leftovers


def constraints_before_takes(rig: Object) -> dict[str, list[float]]:
    """What the constraints were, that a kept take which plays has keyed off."""
    by_hand = actions.hand_keyed_paths(rig)
    return {
        path: values
        for player in actions.players_of(rig.animation_data)
        for path, values in leftovers.values_before(player.action).items()
        if path.endswith((".influence", ".mute")) and path not in by_hand
    }


def switches(
    evaluator: Evaluator, rig_graph: RigGraph, rigging: set[int], frame: int
) -> list[Channel]:
    """Keys that hold the object, and the switches of the `rigging`, as they are on `frame`."""
    rig = rig_graph.rig
    on_bones = (path for path in sorted(rig_graph.animated) if rig_graph.owner_of(path) in rigging)
    paths = keying.object_paths(rig)
    paths += sorted(path for path in rig_graph.played if path.startswith("constraints["))
    paths += [path for path in on_bones if ".constraints[" in path or path.endswith('"]')]
    paths = [found.path for found in properties_at(rig, paths)]
    values = dict(zip(paths, evaluator.values(paths, [frame]) if paths else [], strict=True))
    for path, before in constraints_before_takes(rig).items():
        if path in values:
            values[path] = np.array([before])
    # The take's rotations are written for the mode that each has now.
    modes = (path for path in sorted(rig_graph.played) if path.endswith("rotation_mode"))
    for found in properties_at(rig, modes):
        if found.owner == rig or rig_graph.owner_of(found.path) in rigging:
            values[found.path] = np.array([found.numbers()])
    return [Channel(keying.group_of(path), path, rows) for path, rows in values.items()]


def other_bones(rig_graph: RigGraph, character: Character) -> Iterator[Channel]:
    """Keys for the bones that the answer does not move.

    The body's go to rest, so that no old clip moves them. What the user has keyed on the face, the
    fingers or a prop is left to those keys. Any other pose is held as it is on show.
    """
    body = rig_graph.behind(character.body_bones())
    for bone, posed in enumerate(rig_graph.posed):
        rotation = keying.rotation_property(posed.rotation_mode)
        for name in ("location", rotation, "scale"):
            path, now, rest = (
                posed.path_from_id(name),
                getattr(posed, name)[:],
                actions.REST_POSE[name],
            )
            if path in rig_graph.driven or (
                rig_graph.is_inner(bone) and path not in rig_graph.played
            ):
                continue
            if bone in body and path in rig_graph.animated:
                yield Channel(posed.name, path, _row(rest))
            elif path not in rig_graph.played and (now != rest or path in rig_graph.animated):
                yield Channel(posed.name, path, _row(now))


def _row(values: tuple[float, ...]) -> Array:
    return np.array([values], float)
