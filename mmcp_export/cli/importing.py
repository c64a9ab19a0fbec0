"""`mmcp-export import`: bring a file into a scene, and save that as a .blend."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy

from ..batch.scene_requests import rigs_to_animate
from ..findings import Finding, Refusal, failed
from ..formats import blend, opening
from ..importer.pipeline import Destination, bring_in
from ..scene import current
from ..scene.settings.properties import settings_of
from ..scene.takes import keeping
from . import terminal
from .overrides import overrides_of


def run(args: Namespace) -> int:
    with terminal.silenced():
        findings = open_scene(args.onto, args.output)
        rigs = rigs_to_animate(args.armature)
        into = Destination(current.scene(), args.output.parent, rigs, overrides_of(args), args.name)
        with keeping_new_takes(args.keep, findings):
            findings += bring_in(args.file, into)
        if not failed(findings):
            findings += blend.save(args.output)
    terminal.tell(args.file, findings)
    if not failed(findings):
        terminal.say(f"Wrote {args.output}")
    return int(failed(findings))


@contextmanager
def keeping_new_takes(how: str | None, findings: list[Finding]) -> Iterator[None]:
    """`--keep`, for the takes that land within the block."""
    before = set(bpy.data.actions)
    yield
    for rig in [obj for obj in bpy.data.objects if how and obj.type == "ARMATURE"]:
        takes = (take.action for take in settings_of(rig).takes)
        if new := [action for action in takes if action and action not in before]:
            others = new[1:] if how == "clip" else []
            keeping.keep(rig, as_clip=how == "clip", also=others)
            findings += (keeping.note_on(rig, kept) for kept in (new[0], *others))


def open_scene(path: Path | None, output: Path, *, scripts: bool = False) -> list[Finding]:
    """Open a scene that is to be saved as `output`."""
    findings = []
    try:
        if path:
            findings += opening.load(path, scripts=scripts).findings
        elif not (bpy.app.binary_path and bpy.data.filepath):  # Blender was given a file to open.
            opening.empty_scene()
    except Refusal as refused:
        raise refused.about(str(path)) from None
    blend.check_output(output)
    return [*findings, *blend.version_findings(output), *blend.keep(blend.unused())]
