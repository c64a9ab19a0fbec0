"""Make a file the open scene, with nothing left of the one before."""

import json
import struct
import sys
import tempfile
from collections.abc import Callable, Set
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import bpy

from ..findings import Finding, Refusal, refusal, warning
from ..protocol.files import cannot_read
from ..protocol.json_input import decode_text, read_bytes
from ..scene import actions, current, properties
from ..scene.armature import HUMANOID_TABLE, UNITLESS, armatures_in
from ..scene.rates import set_rate, usual_rate
from .bvh import tidy_bvh
from .vrm import humanoid_table

_OPERATORS: Any = bpy.ops
"""The stubs do not know what the importers return."""


def load(path: Path, *, scripts: bool = False) -> None:
    """Open a .blend, or import another file with its own frame rate and range."""
    suffix = path.suffix.lower()
    try:
        with path.open("rb") as stream:
            if not stream.read(1):
                raise refusal("cannot-load", "The file is empty.", "Save or copy it again.")
    except OSError as problem:
        raise cannot_read(path, problem) from None
    if suffix != ".blend" and suffix not in _IMPORTERS:
        raise refusal("unknown-format", "This is not a .blend, .fbx, .glb, .gltf or .bvh file.")
    # Blender drops a library override of a property that is not declared while the file opens.
    properties.declare()
    try:
        if suffix == ".blend":
            bpy.ops.wm.open_mainfile(
                filepath=str(path.absolute()), load_ui=False, use_scripts=scripts
            )
            return
        empty_scene()
        _finished(_IMPORTERS[suffix](path.absolute()))
    except RuntimeError as problem:
        # Blender also raises for trifles, such as a render engine that it does not have.
        if suffix == ".blend" and bpy.data.filepath and path.samefile(bpy.data.filepath):
            return
        raise _unreadable(str(problem)) from None
    _take_range()


def recover_settings() -> list[Finding]:
    """Get back the overridden settings of a file that Blender opened before we were loaded."""
    overridden = any(o.override_library and o.type == "ARMATURE" for o in bpy.data.objects)
    if properties.is_declared() or not overridden or not bpy.data.filepath:
        return []
    blenders = takewhile(lambda word: word != "--", sys.argv)
    scripts = sum(word in ("-P", "--python", "--python-expr", "--python-text") for word in blenders)
    # Opening it again would undo what another script, or a choice of scene, has done.
    if scripts == 1 and bpy.app.background and not {"-S", "--scene"} & set(sys.argv):
        properties.declare()
        with suppress(RuntimeError):
            bpy.ops.wm.revert_mainfile()
        return []
    message = "Settings that are stored on a library override may not have been loaded."
    return [warning("settings-not-loaded", message, "Give the file as INPUT.")]


def empty_scene() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def _finished(result: Set[str]) -> None:
    if "FINISHED" not in result:
        raise _unreadable("the importer gave up")


def _unreadable(said: str) -> Refusal:
    lines = [line for line in said.splitlines() if line.strip() and not line.startswith("Location")]
    cause = (lines or ["no reason given"])[-1].removeprefix("Error: ").strip().rstrip(".")
    message = f"Blender cannot read this file: {cause}."
    return refusal(
        "cannot-load",
        message,
        f"It may be damaged, or too new for Blender {bpy.app.version_string}.",
    )


def _bvh(path: Path) -> Any:
    text, fps = tidy_bvh(read_bytes(path))
    set_rate(current.scene(), fps)
    with tempfile.TemporaryDirectory() as folder:
        tidied = Path(folder, f"{path.stem}.bvh")
        tidied.write_text(text, encoding="utf-8")
        result = _OPERATORS.import_anim.bvh(filepath=str(tidied))
    for rig in armatures_in(bpy.data.objects):
        rig[UNITLESS] = True
    return result


def _fbx(path: Path) -> Any:
    return _OPERATORS.import_scene.fbx(filepath=str(path), use_image_search=False)


def _gltf(path: Path) -> Any:
    # A file that cannot be read here is left to the importer, which says why.
    with suppress(ValueError, LookupError, TypeError, AttributeError, struct.error, Refusal):
        set_rate(current.scene(), _gltf_rate(path))
    result = _OPERATORS.import_scene.gltf(filepath=str(path), loglevel=50)
    if table := humanoid_table(_gltf_json(path)):
        for rig in armatures_in(bpy.data.objects):
            rig[HUMANOID_TABLE] = table
    return result


def companions(path: Path) -> list[Path]:
    """The other files that the scene loaded from `path` was read from."""
    found = [Path(bpy.path.abspath(library.filepath)) for library in bpy.data.libraries]
    if path.suffix.lower() in (".glb", ".gltf"):
        uris = (buffer.get("uri", "data:") for buffer in _gltf_json(path).get("buffers", []))
        found += [path.parent / unquote(uri) for uri in uris if not uri.startswith("data:")]
    return found


def _gltf_json(path: Path) -> Any:
    with path.open("rb") as stream:
        head = stream.read(20)
        binary = head[:4] == b"glTF"
        text = stream.read(struct.unpack("<I", head[12:16])[0]) if binary else head + stream.read()
    return json.loads(decode_text(text)[0])


def _gltf_rate(path: Path) -> float:
    """glTF counts in seconds. Baked animation shows its rate in the spacing of its keys."""
    document = _gltf_json(path)
    inputs = {s["input"] for clip in document["animations"] for s in clip["samplers"]}
    rates = [
        usual_rate((times["count"] - 1) / (times["max"][0] - times["min"][0]))
        for times in (document["accessors"][index] for index in inputs)
        if times["count"] > 4 and times["max"][0] > times["min"][0]
    ]
    return max(rate for rate in rates if rate and rate >= 12)


def _take_range() -> None:
    scene = bpy.context.scene
    assert scene
    blocks = (b for rig in armatures_in(scene.objects) for b in actions.animators_of(rig))
    playing = filter(None, (getattr(block, "animation_data", None) for block in blocks))
    if ranges := [actions.frames_of(data.action, scene) for data in playing if data.action]:
        scene.frame_end = max(last for _, last in ranges)
        scene.frame_start = min(first for first, _ in ranges)


_IMPORTERS: dict[str, Callable[[Path], Any]] = {
    ".bvh": _bvh,
    ".fbx": _fbx,
    ".glb": _gltf,
    ".gltf": _gltf,
}
