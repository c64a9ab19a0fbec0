"""Build the requests of the open scene, as a command line asks."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object

from ..export import pipeline
from ..export.stored import stored_settings
from ..findings import Refusal, listed, refusal, warning
from ..scene import actions, armature, loading
from ..scene.stage import Progress
from .results import Item, Result


def export_file(path: Path, args: Namespace, overrides: Mapping[str, Any]) -> Result:
    try:
        loading.load(path, scripts=args.allow_scripts)
    except Refusal as refused:
        return Result(findings=list(refused.findings))
    result = export_scene(args, overrides)
    result.companions += map(str, loading.companions(path))
    return result


def export_scene(
    args: Namespace, overrides: Mapping[str, Any], progress: Progress | None = None
) -> Result:
    result, scene = Result(), bpy.context.scene
    assert scene
    try:
        rigs = chosen_rigs(args.armature, args.reference_rig)
        if not rigs:
            raise refusal(
                "no-armature", "There is no armature.", "Export a file with a rigged character."
            )
        plans = [(rig, action) for rig in rigs for action in _actions(rig, args, rigs, result)]
        if len(plans) > 1 and is_one_file(args):
            what = "armatures" if len(rigs) > 1 else "actions"
            names = (
                listed(rig.name for rig in rigs) if len(rigs) > 1 else listed(a for _, a in plans)
            )
            cure = f"Pick one with --{what[:-1]}, or make OUT a folder."
            raise refusal(
                "ambiguous", f"OUT is one file, and there are several {what}: {names}.", cure
            )
    except Refusal as refused:
        result.findings += refused.findings
        return result
    for rig, action in plans:
        outcome = pipeline.build(
            rig, scene, {**overrides, **({"action": action} if action else {})}, progress
        )
        parts = [rig.name] * (len(rigs) > 1) + [action] * bool(action)
        played = action or args.action
        result.items.append(
            Item(rig.name, played, parts, outcome.text, outcome.findings, outcome.mapping)
        )
        if outcome.text:
            blocks = stored_settings(rig).overridden(overrides).blocks
            result.companions += [block.text for block in blocks if block.kind == "video"]
    return result


def is_one_file(args: Namespace) -> bool:
    return bool(args.output.suffix.lower() == ".json" and not args.bundle)


def chosen_rigs(name: str | None, reference: str | None = None) -> list[Object]:
    """The named rig, or else the characters of the open scene, or else those of any scene."""
    if name:
        return [armature.named_armature(name)]
    assert bpy.context.scene
    rigs = armature.characters_in(bpy.context.scene.objects)
    rigs = rigs or armature.characters_in(obj for scene in bpy.data.scenes for obj in scene.objects)
    rigs = rigs or armature.armatures_in(bpy.data.objects)
    shown = armature.named_armature(reference) if reference else None
    return [rig for rig in rigs if rig != shown] or rigs


def _actions(rig: Object, args: Namespace, rigs: list[Object], result: Result) -> Iterator[str]:
    """The action of each request for `rig`. An empty name leaves that to the settings."""
    names = [action.name_full for action in actions.actions_for(rig)] if args.all_actions else []
    if args.all_actions and not names:
        message = f'"{rig.name}" has no action, so it is exported as it stands.'
        result.findings.append(warning("no-action", message))
    if args.action and len(rigs) > 1:
        action = actions.named_action(args.action)
        if not actions.moves(action, rig) and any(actions.moves(action, other) for other in rigs):
            return
    yield from names or [""]
