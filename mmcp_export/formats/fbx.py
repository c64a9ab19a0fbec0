"""Import an FBX file, with whichever of Blender's two importers reads it."""

import struct
from pathlib import Path
from typing import Any

import bpy

from ..findings import refusal
from ..scene import current
from . import takes

_BINARY = b"Kaydara FBX Binary"
_FIRST_OF_FBX_7 = 7100


def load(path: Path) -> None:
    """The add-on comes first, since the two name takes differently and requests must not change."""
    operators: Any = bpy.ops
    if (kind := _older_kind(path)) is None:
        result = operators.import_scene.fbx(filepath=str(path), use_image_search=False)
        # It counts keys from frame 1 at the whole-number rate, also in a scene of 29.97.
        if (base := current.scene().render.fps_base) != 1:
            takes.move_keys(bpy.data.actions, 1 / base, 1 - 1 / base)
    elif "fbx_import" in dir(operators.wm):
        result = operators.wm.fbx_import(filepath=str(path))
    else:
        message = f"This is {kind}, which Blender {bpy.app.version_string} cannot read."
        raise refusal(
            "cannot-load", message, "Use Blender 4.5 or later, or save it as binary FBX 7."
        )
    if "FINISHED" not in result:
        raise RuntimeError("the importer gave up")


def _older_kind(path: Path) -> str | None:
    with path.open("rb") as stream:
        head = stream.read(4096)
    if head.startswith(_BINARY):
        old = len(head) > 26 and struct.unpack("<I", head[23:27])[0] < _FIRST_OF_FBX_7
        return "FBX 6 or 7.0" if old else None
    return "ASCII FBX" if b"FBX" in head and b"\0" not in head else None
