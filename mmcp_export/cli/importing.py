"""`mmcp-export import`: bring a file into a scene, and save that as a .blend."""

from argparse import Namespace
from pathlib import Path

import bpy

from ..batch.scene_requests import chosen_rigs
from ..findings import Refusal, failed, refusal
from ..formats import opening
from ..importer.pipeline import Destination, bring_in
from ..protocol.files import replacing
from . import terminal
from .overrides import overrides_of


def run(args: Namespace) -> int:
    with terminal.silenced():
        _open(args.onto)
        assert bpy.context.scene
        rigs = chosen_rigs(args.armature)
        into = Destination(bpy.context.scene, args.output.parent, rigs, overrides_of(args))
        findings = bring_in(args.file, into)
        if not failed(findings):
            _save(args.output)
    terminal.tell(args.file, findings)
    if not failed(findings):
        terminal.say(f"Wrote {args.output}")
    return int(failed(findings))


def _open(path: Path | None) -> None:
    try:
        if path:
            opening.load(path)
        elif not (bpy.app.binary_path and bpy.data.filepath):  # Blender was given a file to open.
            opening.empty_scene()
    except Refusal as refused:
        raise refused.about(str(path)) from None


def _save(path: Path) -> None:
    with replacing(path) as temporary:
        try:
            bpy.ops.wm.save_as_mainfile(filepath=str(temporary), copy=True)
        except RuntimeError as problem:
            message = f'Cannot write "{path}": {str(problem).strip().removeprefix("Error: ")}.'
            raise refusal("cannot-write", message, "Choose another output path.") from None
