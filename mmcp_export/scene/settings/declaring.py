"""Declare Blender properties once, with the types that they have when they are read."""

from collections.abc import Iterator
from typing import Any, Protocol, TypeVar

import bpy

_Class = TypeVar("_Class", bound=type)
_Entry_co = TypeVar("_Entry_co", covariant=True)

props: Any = bpy.props
"""`bpy.props`, whose stubs say that a declaration returns nothing."""


def declared(cls: _Class) -> _Class:
    """Turn each `name: type = declaration` into the annotation that Blender looks for."""
    cls.__annotations__ = {name: vars(cls)[name] for name in cls.__annotations__}
    for name in cls.__annotations__:
        delattr(cls, name)
    return cls


class Entries(Protocol[_Entry_co]):
    """A collection property."""

    def add(self) -> _Entry_co: ...
    def remove(self, index: int) -> None: ...
    def move(self, index: int, to: int) -> None: ...
    def clear(self) -> None: ...
    def __getitem__(self, index: int) -> _Entry_co: ...
    def __iter__(self) -> Iterator[_Entry_co]: ...
    def __len__(self) -> int: ...
