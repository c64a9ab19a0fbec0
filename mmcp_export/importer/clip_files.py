"""Read the clips of a file in a Blender of its own, so that nothing else of it can stay behind."""

import json
import os
import pickle
import re
import subprocess
import time
from pathlib import Path

import bpy
from bpy.types import Action, Object

from ..findings import Refusal, listed, refusal
from ..formats import opening
from ..protocol import temporary_files
from ..protocol.answer import Answer
from ..protocol.file_names import unicode_name
from ..protocol.processes import child_command, child_environment, kill
from ..protocol.work_limits import MAX_FRAMES
from ..scene import armature, current
from ..scene.animation import clips
from ..scene.evaluation.steps import Steps
from .clips import read_clip

SUFFIXES = (".bvh", ".fbx", ".blend")
"""Of the files that can only be clips."""
_TIMEOUT, _POLL_SECONDS = 600, 0.01
# What tools call a take that nobody has named.
_NAMELESS = re.compile(r"(mixamo\.com|take|animation|anim|scene|action|unreal take)?[ _.\d]*", re.I)


def clips_in(path: Path, wanted: str) -> Steps[list[Answer]]:
    """Each, or the one that is `wanted` by name."""
    with temporary_files.folder() as folder:
        (folder / "order").write_text(json.dumps([str(path.absolute()), wanted]))
        with (folder / "log").open("wb") as log:
            process = subprocess.Popen(
                child_command(__name__, folder, threads=os.cpu_count() or 1),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=child_environment({**os.environ, "TMPDIR": str(folder)}),
            )
        deadline = time.monotonic() + _TIMEOUT
        try:
            while process.poll() is None and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
                yield 0
        finally:
            kill(process)
        if not (folder / "result").exists():
            said = (folder / "log").read_text(errors="replace").strip().rpartition("\n")[2]
            message = f"Blender stopped or hung while it read the file. {said[:200]}"
            raise refusal("crashed", message.strip(), "It may be damaged.")
        answers, findings = pickle.loads((folder / "result").read_bytes())
    if findings:
        raise Refusal(*findings)
    return list(answers)


def serve(folder: Path) -> None:
    """The child's part."""
    path, wanted = json.loads((folder / "order").read_text())
    try:
        result = pickle.dumps((_read(Path(path), wanted), ()))
    except Refusal as refused:
        result = pickle.dumps(([], refused.findings))
    (folder / "partial").write_bytes(result)
    (folder / "partial").replace(folder / "result")


def _read(path: Path, wanted: str) -> list[Answer]:
    needs = opening.Needs((wanted,) if wanted else (), False, not wanted, MAX_FRAMES)
    opened = opening.load(path, needs=needs)
    scene = current.scene()
    rigs = armature.characters_in(scene.objects)
    found = [(rig, action) for rig in rigs for action in _actions_of(rig, rigs)]
    if not found:
        what = "no animation" if rigs else "no skeleton"
        raise refusal("no-action", f"The file has {what}.", "Pick one with an animated humanoid.")
    names = [_name_of(action, rig, opened.take_names) for rig, action in found]
    answers, refusals = [], []
    for number in chosen(names, wanted):
        rig, action = found[number]
        name = take_name(names[number], path, len(found))
        if opened.takes:
            opened.takes.show(action)
        try:
            answers.append(read_clip(rig, scene, action.name, name))
        except Refusal as refused:  # As for a horse, beside its rider.
            refusals.append(refused)
            if refused.findings[0].code != "not-humanoid":
                raise
    if not answers:
        raise refusals[0]
    return answers


def chosen(names: list[str], wanted: str) -> list[int]:
    found = [n for n, name in enumerate(names) if not wanted or name in wanted.split("|")]
    if not found:
        message = f'The file has no clip "{wanted}".'
        raise refusal("no-action", message, f"Its clips are {listed(names, 30)}.")
    return found


def take_name(name: str, path: Path, count: int) -> str:
    return (
        unicode_name(path.stem) if not name or (count == 1 and _NAMELESS.fullmatch(name)) else name
    )


def _actions_of(rig: Object, rigs: list[Object]) -> list[Action]:
    """An action fits every rig that has the same bones."""
    others = [other for other in rigs if other != rig]
    return [
        action
        for action in clips.clips_for(rig)
        if clips.is_for(action, rig) or not any(clips.is_for(action, other) for other in others)
    ]


def _name_of(action: Action, rig: Object, stated: list[str]) -> str:
    """As in the file. An importer adds the object's name, or a layer's, or cuts it."""
    names = (action.name, action.name.removesuffix(f"_{rig.name}"))
    found = [take for name in names for take in stated if take == name]
    found += [take for take in stated if take.startswith(action.name)]
    parts = (found[0] if found else action.name).split("|")
    return next((part for part in parts if part not in bpy.data.objects), parts[-1])
