"""Import a glTF or VRM file through a copy that holds only what the job needs."""

import json
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import bpy

from ..findings import Refusal, refusal
from ..protocol import temporary_files
from ..protocol.files import cannot_read, cannot_write
from ..protocol.gltf_data import DAMAGE, split_glb
from ..protocol.json_input import decode_text
from ..protocol.request import JsonObject
from ..scene.armature import HUMANOID_TABLE, armatures_in
from .vrm import humanoid_table

_LOOKS = ("materials", "textures", "images", "samplers")
_LOOKS_ONLY = ("KHR_materials_", "KHR_texture_", "EXT_texture_", "VRM")
Wanted = Callable[[list[str]], list[str]]
"""Picks from the names of a file's takes."""


def load(path: Path, wanted: Wanted | None) -> tuple[list[str], list[Path]]:
    """Returns the names of all takes, and the buffers' files. With no `wanted`, all is imported."""
    try:
        document, binary = _read(path)
        _check_version(document)
        buffers = _anchor(document, path)
        takes = [str(clip.get("name", "")) for clip in document.get("animations", [])]
        table = humanoid_table(document)
        if wanted:
            _strip(document, wanted(takes) if all(takes) else takes)
    except (*DAMAGE, RecursionError) as problem:
        cause = f"{problem} is missing" if isinstance(problem, KeyError) else problem
        message = f"This is not a sound glTF file: {cause}."
        raise refusal("cannot-load", message, "Export or copy it again.") from None
    _import(document, binary)
    for rig in armatures_in(bpy.data.objects) if table else ():
        rig[HUMANOID_TABLE] = table
    return takes, buffers


def _read(path: Path) -> tuple[JsonObject, bytes]:
    """The JSON, and the chunks that follow it in a binary file."""
    try:
        data = path.read_bytes()
    except OSError as problem:
        raise cannot_read(path, problem) from None
    if data[:4] != b"glTF":
        return _json(data), b""
    if data[4:5] == b"\1":
        return {"asset": {"version": "1.0"}}, b""
    text, chunks = split_glb(data)
    return _json(text), chunks


def _json(data: bytes) -> Any:
    try:
        return json.loads(decode_text(data)[0])
    except Refusal:
        raise ValueError("it is not UTF-8 text") from None


def _check_version(document: JsonObject) -> None:
    if not str(document["asset"].get("version", "1")).startswith("2"):
        message = "This is glTF 1, and Blender reads only glTF 2."
        raise refusal("cannot-load", message, "Convert it to glTF 2.")


def _anchor(document: JsonObject, path: Path) -> list[Path]:
    """Make the paths in the document absolute, and return those of its buffers."""
    buffers = []
    for kind in ("buffers", "images"):
        for entry in document.get(kind, []):
            if not entry.get("uri", "data:").startswith("data:"):
                own = path.parent / unquote(entry["uri"])
                if kind == "buffers" and not own.is_file():
                    message = f'Its data is in "{unquote(entry["uri"])}", and that file is missing.'
                    raise refusal("cannot-load", message, "Put it back beside the .gltf.")
                if kind == "buffers":
                    buffers.append(own)
                entry["uri"] = quote(own.as_posix(), safe="/:", errors="surrogateescape")
    return buffers


def _strip(document: JsonObject, takes: list[str]) -> None:
    for key in _LOOKS:
        document.pop(key, None)
    for key in ("extensionsUsed", "extensionsRequired"):
        document[key] = [name for name in document.get(key, []) if not name.startswith(_LOOKS_ONLY)]
    document.get("extensions", {}).pop("KHR_materials_variants", None)
    for primitive in (p for mesh in document.get("meshes", []) for p in mesh["primitives"]):
        primitive.pop("material", None)
        primitive.get("extensions", {}).pop("KHR_materials_variants", None)
        own = primitive["attributes"]
        primitive["attributes"] = {k: own[k] for k in own if k.startswith(("POS", "JOI", "WEI"))}
    if clips := [c for c in document.pop("animations", []) if str(c.get("name", "")) in takes]:
        document["animations"] = clips
    for clip in clips:
        clip["channels"] = [c for c in clip["channels"] if _moves_a_node(c["target"])]
    if not any(
        "compression" in name or "instancing" in name for name in document["extensionsUsed"]
    ):
        _prune(document)


def _moves_a_node(target: JsonObject) -> bool:
    """A pointer may also lead to a material, which is gone."""
    pointer = target.get("extensions", {}).get("KHR_animation_pointer", {}).get("pointer", "")
    return bool(target.get("path") != "pointer" or pointer.startswith("/nodes/"))


def _prune(document: JsonObject) -> None:
    """Drop the accessors and views that nothing uses now. The importer is slow to read each."""
    primitives = [p for mesh in document.get("meshes", []) for p in mesh["primitives"]]
    tables = [table for p in primitives for table in (p["attributes"], *p.get("targets", []))]
    samplers = [s for clip in document.get("animations", []) for s in clip["samplers"]]
    uses = [(table, key) for table in tables for key in table]
    uses += [(p, "indices") for p in primitives] + [
        (s, k) for s in samplers for k in ("input", "output")
    ]
    _renumber(
        document,
        "accessors",
        uses + [(s, "inverseBindMatrices") for s in document.get("skins", [])],
    )
    sparse = [
        a["sparse"][k]
        for a in document["accessors"]
        if "sparse" in a
        for k in ("indices", "values")
    ]
    _renumber(
        document,
        "bufferViews",
        [(owner, "bufferView") for owner in (*document["accessors"], *sparse)],
    )


def _renumber(document: JsonObject, kind: str, uses: list[tuple[JsonObject, str]]) -> None:
    numbers: dict[int, int] = {}
    for owner, key in uses:
        if key in owner:
            owner[key] = numbers.setdefault(owner[key], len(numbers))
    document[kind] = [document[kind][old] for old in numbers]


def _import(document: JsonObject, binary: bytes) -> None:
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    head = b"glTF" + struct.pack("<III", 2, 20 + len(text) + len(binary), len(text)) + b"JSON"
    operators: Any = bpy.ops
    try:
        with temporary_files.folder() as folder:
            (copy := Path(folder, "copy.glb")).write_bytes(head + text + binary)
            if "FINISHED" not in operators.import_scene.gltf(filepath=str(copy), loglevel=50):
                raise RuntimeError("the importer gave up")
    except OSError as problem:
        raise cannot_write(Path(tempfile.gettempdir()), problem).about(
            "The temporary folder"
        ) from None
    except RuntimeError as problem:
        if needed := [
            name for name in document.get("extensionsRequired", []) if name in str(problem)
        ]:
            message = f"It needs the glTF extension {needed[0]}, which Blender does not read."
            raise refusal("cannot-load", message, "Export it without that.") from None
        raise
