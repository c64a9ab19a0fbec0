"""Put a server's answer on a character, as takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import bpy
import numpy as np
from bpy.types import Action, Object, Scene

from ..character.settings import Settings
from ..findings import Finding, info, listed, warning
from ..motion.curves import motion_between
from ..scene import armature, building, followers, lookup, rates
from ..scene.settings.properties import settings_of
from ..scene.takes import review, shot
from . import checking, sources
from .answers import Answer
from .baking.baker import Unmovable
from .baking.pipeline import BakedTake, baking
from .fitting import FittedMotion, Fitting
from .plain_rigs import plain_rig
from .snapshot import ShotSnapshot
from .sources import Source
from .timing import scene_rows


@dataclass(frozen=True)
class Label:
    """What a take is listed with."""

    name: str
    prompt: str = ""
    seed: str = ""
    request: str = ""


def land_alone(
    label: Label, scene: Scene, answers: list[Answer], overrides: Settings, findings: list[Finding]
) -> Object:
    """Play the answer on a new armature of its own skeleton."""
    first = answers[0]
    if not bpy.data.actions and not bpy.data.armatures and first.fps >= 1:
        rates.set_rate(scene, first.fps)
        scene.frame_end = scene.frame_start + len(first.motion.root) - 1
    plain = plain_rig(label.name, scene, first.figure, None, list(first.figure.names))
    character, fps, motions = plain.character, rates.scene_fps(scene), []
    owned = frozenset(range(len(character.bone_indices)))
    for answer in answers:
        sampled = scene_rows(len(answer.motion.root), answer.fps, fps)
        motion = plain.own(motion_between(answer.figure, answer.motion, sampled))
        rows = np.arange(len(motion.root))
        keys = sorted({round(time * fps) for time in answer.key_times} & set(rows.tolist()))
        motions.append(
            FittedMotion(character, motion, scene.frame_start + rows, owned, key_rows=keys)
        )
    findings += _add_takes(label, plain.rig, scene, overrides, motions)
    return plain.rig


def land(
    label: Label,
    rig: Object,
    scene: Scene,
    snapshot: ShotSnapshot,
    answers: list[Answer],
    findings: list[Finding],
    over: Action | None = None,
) -> Object:
    """Play the answer on `rig` or, if nothing can animate that, on a plain copy.

    The new takes are the take `over` with some frames replaced, if that is given.
    """
    findings += snapshot.findings
    if not snapshot.bones.skin and not followers.moves_a_skin(rig):
        findings.append(checking.not_skinned(rig))
    fitting = Fitting(snapshot, answers[0].figure, findings)
    motions = [fitting.fit(answer) for answer in answers]
    whole = snapshot.whole or snapshot.frame_range
    made_of = [Source(answer, (whole.start, whole.end), snapshot.sent) for answer in answers]
    if rig.library:
        why, cure = "it is linked from another file", "Make a library override of it."
    elif armature.instancers_of(rig, scene):
        why = "it is only shown by a collection instance"
        cure = "Use Object > Apply > Make Instances Real."
    else:
        try:
            findings += _add_takes(label, rig, scene, snapshot.settings, motions, made_of, over)
            return rig
        except Unmovable as problem:
            why, cure = str(problem), "Turn off the drivers on its bones."
    copy = _land_on_copy(label, rig, scene, snapshot.settings, motions, findings)
    message = f'The motion is on "{copy.name}", a plain copy of "{rig.name}", because {why}.'
    findings.append(warning("plain-copy", message, cure))
    return copy


def _land_on_copy(
    label: Label,
    rig: Object,
    scene: Scene,
    settings: Settings,
    motions: list[FittedMotion],
    findings: list[Finding],
) -> Object:
    character, name = motions[0].character, f"{rig.name} {label.name}"
    scale = character.space.metres / lookup.unit_metres(scene)
    with building.keeping_selection():
        axes = character.bone_axes()
        copy = plain_rig(name, scene, character.figure, axes, character.bone_names, scale)
    owned = frozenset(range(len(character.bone_indices)))
    copies = [
        FittedMotion(
            copy.character, copy.own(m.motion), m.frames, owned, m.floor, is_closed=m.is_closed
        )
        for m in motions
    ]
    findings += _add_takes(label, copy.rig, scene, settings, copies)
    return copy.rig


def _add_takes(
    label: Label,
    rig: Object,
    scene: Scene,
    settings: Settings,
    motions: list[FittedMotion],
    made_of: Sequence[Source] = (),
    over: Action | None = None,
) -> list[Finding]:
    with baking(rig, scene, settings, motions[0], over) as baker:
        baked = [baker.bake(fitted) for fitted in motions]
    takes = []
    earlier = next((t.sources for t in settings_of(rig).takes if over and t.action == over), "")
    with review.set_aside(rig, over):
        for number, take in enumerate(baked):
            name = next(_names(label.name, len(baked) > 1))
            action = shot.new_take(
                name, rig, scene, take.frames, take.channels, over, take.key_frames
            )
            if settings.loops and motions[number].is_closed:
                shot.make_cyclic(action, scene)
            found = _own_findings(take, baked, action.name)
            entry = review.Take(action, label.prompt, label.seed, label.request, found)
            if made_of and (earlier or not over):
                stored = sources.with_source(earlier, made_of[number])
                entry = replace(entry, sources=stored, settings=sources.adjustable(settings))
            takes.append(entry)
    findings = list(_pose_notes(rig))
    review.add(rig, takes)
    findings += dict.fromkeys(finding for take in takes for finding in take.findings)
    return [*findings, _summary(rig, scene, baked[0], [take.action.name for take in takes])]


def _names(name: str, numbered: bool) -> Iterator[str]:
    """Free names. Blender's own ".001" would tell less, and would be cut off in the list."""
    if not numbered and name not in bpy.data.actions:
        yield name
    names = (f"{name} {number}" for number in count(1 if numbered else 2))
    yield from (each for each in names if each not in bpy.data.actions)


def _own_findings(take: BakedTake, every: list[BakedTake], name: str) -> list[Finding]:
    """One that not every take has says which take it is about."""
    return [
        finding
        if all(finding in other.findings for other in every)
        else replace(finding, message=f'In "{name}": {finding.message}')
        for finding in take.findings
    ]


def _pose_notes(rig: Object) -> Iterator[Finding]:
    data = armature.data_of(rig)
    if data.pose_position != "POSE" and data.library:
        cure = "Its armature is linked, so set Pose Position in that file."
        yield warning("pose-shown", f'"{rig.name}" shows its Rest Position.', cure)
    elif data.pose_position != "POSE":
        yield info("pose-shown", f'"{rig.name}" now shows its Pose Position.')


def _summary(rig: Object, scene: Scene, first: BakedTake, names: list[str]) -> Finding:
    frames = first.frames
    message = f'"{rig.name}" plays "{names[0]}" on frames {frames[0]} to {frames[-1]}.'
    more = f"The other samples are {listed(names[1:])}." if names[1:] else ""
    if frames[-1] > scene.frame_end:
        more += f" The scene ends at frame {scene.frame_end}: extend it to see all."
    return info("imported", message, more.strip())
