"""Read and set a property by its data path, as the numbers that F-curves hold."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import bpy
from bpy.types import ID


class AnimatedProperty:
    def __init__(self, block: ID, path: str) -> None:
        self.path = path
        self.is_custom = path.endswith('"]')
        head, _, self.name = path.rpartition('["' if self.is_custom else ".")
        if self.is_custom:
            self.name = bpy.utils.unescape_identifier(self.name[:-2])
        self.owner: Any = block.path_resolve(head) if head else block

    def get(self) -> Any:
        value = self.owner[self.name] if self.is_custom else getattr(self.owner, self.name)
        return value if isinstance(value, str) or not hasattr(value, "__len__") else tuple(value)

    def set(self, value: Any) -> None:
        """One that is read-only, as in linked data, is left as it is."""
        if self.get() == value:
            return
        with suppress(AttributeError, TypeError):
            if self.is_custom:
                self.owner[self.name] = value
            else:
                setattr(self.owner, self.name, value)

    def default(self) -> Any:
        if self.is_custom:
            default = self.owner.id_properties_ui(self.name).as_dict().get("default")
            return tuple(default) if isinstance(default, list) else default
        declared = self.owner.bl_rna.properties[self.name]
        return (
            tuple(declared.default_array) if getattr(declared, "is_array", 0) else declared.default
        )

    def numbers(self, value: Any = None) -> list[float]:
        """Of `value`, or else of the present one. An enum's item has a number too."""
        value = self.get() if value is None else value
        if isinstance(value, str):
            return [float(self._items()[value].value)]
        return [float(part) for part in value] if isinstance(value, tuple) else [float(value)]

    def set_numbers(self, numbers: Sequence[float] | Mapping[int, float]) -> None:
        """The parts that a mapping lacks stay as they are."""
        given = numbers if isinstance(numbers, Mapping) else dict(enumerate(numbers))
        value = self.get()
        if isinstance(value, tuple):
            self.set(tuple(type(part)(given.get(n, part)) for n, part in enumerate(value)))
        elif isinstance(value, str):
            named = (item.identifier for item in self._items() if item.value == given.get(0))
            self.set(next(named, value))
        else:
            self.set(type(value)(given.get(0, value)))

    def _items(self) -> Any:
        return self.owner.bl_rna.properties[self.name].enum_items


def properties_at(block: ID, paths: Iterable[str]) -> Iterator[AnimatedProperty]:
    """Each once. A path that leads to nothing that could be keyed is passed over."""
    for path in dict.fromkeys(paths):
        try:
            found = AnimatedProperty(block, path)
            found.numbers()
        except (ValueError, AttributeError, KeyError, TypeError):
            continue
        yield found
