"""Put a server's answer on a character, as takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import bpy
import numpy as np
from bpy.types import Action, Object, Scene

from ..character.settings import Settings
from ..findings import Finding, info, listed, warning, without_controls
from ..motion.curves import motion_between
from ..motion.retarget import Retarget
from ..protocol.answer import Answer
from ..scene import armature, building, followers, lookup, rates
from ..scene.evaluation.steps import Steps, as_part
from ..scene.settings.properties import settings_of
from ..scene.takes import review, shot
from . import checking, sources
from .baking.baker import Unmovable
from .baking.pipeline import BakedTake, baked
from .fitting import FittedMotion, Fitting
from .plain_rigs import plain_rig
from .snapshot import ShotSnapshot
from .sources import Source
from .timing import scene_rows

# The share of the progress that is fitting, and not keying.
_FITTING = 0.1
# Blender 4 holds 63 bytes of a name, and a number must fit after it.
_MOST_BYTES = 59


@dataclass(frozen=True)
class Label:
    """What a take is listed with."""

    name: str
    prompt: str = ""
    seed: str = ""
    request: str = ""


def land_alone(
    label: Label, scene: Scene, answers: list[Answer], overrides: Settings, findings: list[Finding]
) -> Steps[None]:
    """Play the answer on a new armature of its own skeleton."""
    first = answers[0]
    if not bpy.data.actions and not bpy.data.armatures and first.fps >= 1:
        rates.set_rate(scene, first.fps)
        scene.frame_end = scene.frame_start + len(first.motion.root) - 1
    plain = plain_rig(label.name, scene, first.figure, None, list(first.figure.names))
    character, fps, motions = plain.character, rates.scene_fps(scene), []
    owned = frozenset(range(len(character.bone_indices)))
    for answer in answers:
        sampled = scene_rows(answer.motion, answer.fps, fps)
        motion = motion_between(answer.figure, answer.motion, sampled)
        if answer.body and first.body and not _is_alike(answer, first):
            motion = Retarget(answer.body, first.body).motion(motion)
        motion = plain.own(motion)
        rows = np.arange(len(motion.root))
        keys = sorted({round(time * fps) for time in answer.key_times} & set(rows.tolist()))
        motions.append(
            FittedMotion(
                character,
                motion,
                scene.frame_start + rows,
                owned,
                key_rows=keys,
                findings=answer.findings,
            )
        )
    names = _names_for(label, answers)
    findings += yield from _add_takes(label, names, plain.rig, scene, overrides, motions)


def land(
    label: Label,
    rig: Object,
    scene: Scene,
    snapshot: ShotSnapshot,
    answers: list[Answer],
    findings: list[Finding],
    over: Action | None = None,
) -> Steps[None]:
    """Play the answer on `rig` or, if nothing can animate that, on a plain copy.

    The new takes are the take `over` with some frames replaced, if that is given.
    """
    findings += snapshot.findings
    if not snapshot.bones.skin and not followers.moves_a_skin(rig):
        findings.append(checking.not_skinned(rig))
    motions = yield from as_part(_fitted(snapshot, answers, findings), 0, _FITTING)
    names, settings = _names_for(label, answers), snapshot.settings
    whole = snapshot.whole or snapshot.frame_range
    made_of = [Source(answer, (whole.start, whole.end), snapshot.sent) for answer in answers]
    if rig.library:
        why, cure = "it is linked from another file", "Make a library override of it."
    elif armature.instancers_of(rig, scene):
        why = "it is only shown by a collection instance"
        cure = "Use Object > Apply > Make Instances Real."
    else:
        try:
            adding = _add_takes(label, names, rig, scene, settings, motions, made_of, over)
            findings += yield from as_part(adding, _FITTING, 1)
            return
        except Unmovable as problem:
            why, cure = str(problem), "Turn off the drivers on its bones."
    copy, motions = _plain_copy(f"{rig.name} {label.name}", scene, motions)
    findings += yield from _add_takes(label, names, copy, scene, settings, motions)
    message = f'The motion is on "{copy.name}", a plain copy of "{rig.name}", because {why}.'
    findings.append(warning("plain-copy", message, cure))


def _is_alike(a: Answer, b: Answer) -> bool:
    """Each clip of a file may have a rest pose of its own."""
    is_same = a.figure.names == b.figure.names
    return is_same and np.allclose(a.figure.positions, b.figure.positions, atol=1e-6)


def _fitted(
    snapshot: ShotSnapshot, answers: list[Answer], findings: list[Finding]
) -> Steps[list[FittedMotion]]:
    fitting, motions = Fitting(snapshot, answers[0], findings), []
    for number, answer in enumerate(answers):
        yield number / len(answers)
        own = fitting if _is_alike(answer, answers[0]) else Fitting(snapshot, answer, [])
        motions.append(own.fit(answer))
    return motions


def _plain_copy(
    name: str, scene: Scene, motions: list[FittedMotion]
) -> tuple[Object, list[FittedMotion]]:
    character = motions[0].character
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
    return copy.rig, copies


def _add_takes(
    label: Label,
    names: list[str],
    rig: Object,
    scene: Scene,
    settings: Settings,
    motions: list[FittedMotion],
    made_of: Sequence[Source] = (),
    over: Action | None = None,
) -> Steps[list[Finding]]:
    """The first plays as soon as it is there."""
    stored, findings, takes = settings_of(rig), list(_pose_notes(rig)), []
    earlier = next((t.sources for t in stored.takes if over and t.action == over), "")
    with review.all_takes_or_none(rig):
        for number, fitted in enumerate(motions):
            start, end = number / len(motions), (number + 1) / len(motions)
            yield start
            take = yield from as_part(baked(rig, scene, settings, fitted, over), start, end)
            yield end
            name = _free_name(names[number], is_one_of_several=names.count(names[number]) > 1)
            with review.set_aside(rig, over):
                action = shot.new_take(
                    name, rig, scene, take.frames, take.channels, over, take.key_frames
                )
            if settings.loops and fitted.is_closed:
                shot.make_cyclic(action, scene)
            yield end
            entry = review.Take(action, label.prompt, label.seed, label.request, take.findings)
            if made_of and (earlier or not over):
                source = sources.with_source(earlier, made_of[number])
                entry = replace(entry, sources=source, settings=sources.adjustable(settings))
            review.add(rig, entry, plays=number == 0)
            takes.append(replace(take, channels=[]))
    entries = list(stored.takes)[-len(takes) :]
    names = [entry.action.name for entry in entries if entry.action]
    for stored_take, take, name in zip(entries, takes, names, strict=True):
        review.store_findings(stored_take, found := _own_findings(take, takes, name))
        findings += found
    return [*dict.fromkeys(findings), _summary(rig, scene, takes[0], names)]


def _names_for(label: Label, answers: list[Answer]) -> list[str]:
    """A clip has a name of its own. The samples of an answer share one."""
    return [answer.name if answer.body and answer.name else label.name for answer in answers]


def _free_name(name: str, *, is_one_of_several: bool) -> str:
    """Blender's own ".001" would tell less, and would be cut off in the list."""
    name = without_controls(name).encode()[:_MOST_BYTES].decode(errors="ignore").strip() or "Take"
    if not is_one_of_several and name not in bpy.data.actions:
        return name
    names = (f"{name} {number}" for number in count(1 if is_one_of_several else 2))
    return next(each for each in names if each not in bpy.data.actions)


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
    more = f"The other takes are {listed(names[1:])}." if names[1:] else ""
    if frames[-1] > scene.frame_end:
        more += f" The scene ends at frame {scene.frame_end}: extend it to see all."
    return info("imported", message, more.strip())
