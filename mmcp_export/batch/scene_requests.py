"""Build the requests of the open scene, as a command line asks."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import bpy
from bpy.types import Object

from ..character.stored_settings import stored_settings
from ..export import pipeline
from ..findings import Finding, Refusal, info, listed, refusal, warning
from ..formats import opening
from ..protocol.work_limits import MAX_FRAMES
from ..scene import armature, followers
from ..scene.animation import actions, clips
from ..scene.evaluation.evaluator import Progress
from .options import Options
from .report import Item, Result


def export_file(path: Path, options: Options) -> Result:
    changes = options.overrides
    needs = opening.Needs(
        tuple(filter(None, (options.action, changes.get("rest_action")))),
        first_take=not options.action,
        all_takes=options.all_actions,
        most_frames=None if changes.get("frames") else MAX_FRAMES,
    )
    try:
        opened = opening.load(path, scripts=options.allow_scripts, needs=needs)
    except Refusal as refused:
        return Result(findings=list(refused.findings))
    result = export_scene(options, opened=opened)
    result.findings[:0] = opened.findings
    result.companions += map(str, opened.companions)
    return result


def export_scene(
    options: Options, progress: Progress | None = None, opened: opening.Opened | None = None
) -> Result:
    result, scene = Result(), bpy.context.scene
    assert scene
    characters, overrides = _all_characters(), options.overrides
    try:
        plans = _plans(options, characters, result)
    except Refusal as refused:
        result.findings += refused.findings
        return result
    several = len(characters) > 1
    for rig, action in plans:
        own = {**overrides, "action": action} if action else overrides
        notes = _take_findings(rig, action or options.action, opened) if opened else []
        outcome = pipeline.build(rig, scene, own, progress)
        outcome.findings[:0] = notes
        parts = [rig.name] if several else []
        if action:
            parts.append(action)
        reasons = outcome.character.reasons() if outcome.character and options.verbose else []
        played = action or options.action
        result.items.append(
            Item(rig.name, played, parts, outcome.text, outcome.findings, outcome.mapping, reasons)
        )
        if outcome.text:
            blocks = stored_settings(rig).overridden(overrides).blocks
            result.companions += [block.text for block in blocks if block.kind == "video"]
    return result


def _take_findings(rig: Object, action: str | None, opened: opening.Opened) -> list[Finding]:
    """Lay the chosen take of an imported file on the scene or, with no choice, say which plays."""
    if opened.takes is None:
        return []
    if action:
        with suppress(Refusal):  # The export says that there is no such action.
            return opened.takes.show(actions.named_action(action))
        return []
    names = opened.take_names if any(opened.take_names) else [a.name for a in clips.clips_for(rig)]
    played = rig.animation_data and rig.animation_data.action
    if len(names) < 2 or not played:
        return []
    message = (
        f'The file has {len(names)} takes, and this is "{played.name}". They are {listed(names)}.'
    )
    return [info("several-takes", message, "Pick one with {action}, or use --all-actions.")]


def _plans(options: Options, characters: list[Object], result: Result) -> list[tuple[Object, str]]:
    """The rig and the action of each request."""
    one_file = options.is_one_file and not options.bundle
    rigs = (
        chosen_rigs(options.armature)
        if options.armature or one_file or not options.from_files
        else characters
    )
    if not options.armature and (others := [rig.name for rig in characters if rig not in rigs]):
        message = f"Characters of other scenes are not exported: {listed(others)}."
        result.findings.append(info("other-scenes", message, "Name one with --armature."))
    if options.reference_rig:
        rigs = [
            rig for rig in rigs if rig != armature.named_armature(options.reference_rig)
        ] or rigs
    if not rigs:
        if lost := [library.filepath for library in bpy.data.libraries if library.is_missing]:
            message = f"There is no armature, and the library {listed(lost)} is missing."
            raise refusal("no-armature", message, "Put it back, or relocate it in Blender.")
        raise refusal("no-armature", "There is no armature.", "Export a rigged character.")
    plans = [(rig, action) for rig in rigs for action in _actions(rig, options, rigs, result)]
    if len(plans) > 1 and one_file:
        what = "armature" if len(rigs) > 1 else "action"
        names = listed(rig.name for rig in rigs) if rigs[1:] else listed(name for _, name in plans)
        message = f"OUT is one file, and there are several {what}s: {names}."
        raise refusal("ambiguous", message, f"Pick one with --{what}, or make OUT a folder.")
    return plans


def chosen_rigs(name: str | None) -> list[Object]:
    """The named rig, or else the characters of the open scene, or else those of the file."""
    if name:
        return [armature.named_armature(name)]
    assert bpy.context.scene
    return armature.characters_in(bpy.context.scene.objects) or _all_characters()


def rigs_to_animate(name: str | None) -> list[Object]:
    """Like `chosen_rigs`, less those that another of them moves."""
    rigs = chosen_rigs(name)
    return [rig for rig in rigs if followers.leader_of(rig) not in rigs] or rigs


def _all_characters() -> list[Object]:
    """The characters of every scene or, if there are none, any armature in the file."""
    staged = armature.characters_in(obj for scene in bpy.data.scenes for obj in scene.objects)
    return staged or armature.armatures_in(bpy.data.objects)


def _actions(rig: Object, options: Options, rigs: list[Object], result: Result) -> Iterator[str]:
    """The action of each request for `rig`. An empty name leaves that to the settings."""
    names = [action.name_full for action in clips.clips_for(rig)] if options.all_actions else []
    if options.all_actions and not names:
        message = f'"{rig.name}" has no action, so it is exported as it stands.'
        result.findings.append(warning("no-action", message))
    if options.action and len(rigs) > 1:
        action = actions.named_action(options.action)
        if not actions.moves(action, clips.owner_of_action(action, rig)) and any(
            actions.moves(action, other) for other in rigs
        ):
            return
    yield from names or [""]
