"""The bytes of a glTF: its container, its buffers and its accessors."""

import base64
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ..findings import refusal
from ..geometry.rotations import Array
from .json_input import read_bytes
from .work_limits import MAX_JOINT_FRAMES

DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, struct.error)
"""What reading a damaged document may raise."""
_TYPES = {5120: "<i1", 5121: "<u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}


def split_glb(data: bytes) -> tuple[bytes, bytes]:
    """The JSON of a .glb, and the chunks that follow it."""
    _, total, size = struct.unpack("<III", data[4:16])
    if total > len(data):
        raise ValueError(f"it is cut short, at {len(data)} of {total} bytes")
    return data[20 : 20 + size].rstrip(b"\0"), data[20 + size : total]


class Accessors:
    """`chunks` are those of a .glb. Buffers may be files only if a `folder` is given."""

    def __init__(self, document: Any, chunks: bytes = b"", folder: Path | None = None) -> None:
        self._document, self._chunks, self._folder = document, chunks, folder
        self._buffers: dict[int, bytes] = {}
        self._read: dict[int, Array] = {}

    def __getitem__(self, index: int) -> Array:
        """A row for each element."""
        if index not in self._read:
            self._read[index] = self._values(self._document["accessors"][index])
        return self._read[index]

    def _values(self, accessor: Any) -> Array:
        kind, shape = accessor["componentType"], (accessor["count"], _WIDTHS[accessor["type"]])
        if not 0 < shape[0] <= MAX_JOINT_FRAMES:
            raise ValueError(f"an accessor has {shape[0]} elements")
        values = self._view(accessor, kind, shape) if "bufferView" in accessor else np.zeros(shape)
        if sparse := accessor.get("sparse"):
            count, indices = sparse["count"], sparse["indices"]
            rows = self._view(indices, indices["componentType"], (count, 1))[:, 0].astype(int)
            values[rows] = self._view(sparse["values"], kind, (count, shape[1]))
        if accessor.get("normalized"):
            values = np.maximum(values / np.iinfo(_TYPES[kind]).max, -1)
        if not (abs(values) < 1e9).all():
            raise ValueError("it has values that are not finite")
        return values

    def _view(self, user: Any, kind: int, shape: tuple[int, int]) -> Array:
        view, item = self._document["bufferViews"][user["bufferView"]], np.dtype(_TYPES[kind])
        start = view.get("byteOffset", 0) + user.get("byteOffset", 0)
        stride = view.get("byteStride") or shape[1] * item.itemsize
        data = self._buffer(view["buffer"])
        if min(start, stride) < 0 or start + stride * (shape[0] - 1) >= len(data):
            raise ValueError("a buffer is cut short")
        return np.ndarray(shape, item, data, start, (stride, item.itemsize)).astype(float)

    def _buffer(self, index: int) -> bytes:
        if index not in self._buffers:
            buffer = self._document["buffers"][index]
            self._buffers[index] = self._bytes_at(buffer.get("uri"))
            if len(self._buffers[index]) < buffer.get("byteLength", 0):
                raise ValueError("a buffer is cut short")
        return self._buffers[index]

    def _bytes_at(self, uri: str | None) -> bytes:
        if uri is None:
            return self._chunks[8:]
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        if self._folder is None:
            raise ValueError("its data is in another file")
        if not (path := self._folder / unquote(uri)).is_file():
            message = f'Its data is in "{unquote(uri)}", and that file is missing.'
            raise refusal("cannot-load", message, "Put it back beside the .gltf.")
        return read_bytes(path)
