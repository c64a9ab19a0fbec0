"""`mmcp-export import`: bring a file into a scene, and save that as a .blend."""

from argparse import Namespace
from pathlib import Path

import bpy

from ..batch.scene_requests import chosen_rigs
from ..findings import Finding, Refusal, failed
from ..formats import blend, opening
from ..importer.pipeline import Destination, bring_in
from ..scene import current
from . import terminal
from .overrides import overrides_of


def run(args: Namespace) -> int:
    with terminal.silenced():
        findings = open_scene(args.onto, args.output)
        rigs = chosen_rigs(args.armature)
        into = Destination(current.scene(), args.output.parent, rigs, overrides_of(args))
        findings += bring_in(args.file, into)
        if not failed(findings):
            findings += blend.save(args.output)
    terminal.tell(args.file, findings)
    if not failed(findings):
        terminal.say(f"Wrote {args.output}")
    return int(failed(findings))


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
