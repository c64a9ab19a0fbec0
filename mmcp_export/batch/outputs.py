"""Name each request's file, so that no two can meet, and save it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from ..findings import Finding, Refusal, failed, warning
from ..protocol.file_names import SEPARATOR, Names, folded, safe_name
from ..protocol.files import write_text
from ..protocol.request import SUFFIX
from .inputs import Source
from .options import Options
from .report import Item


def apart(sources: list[Source]) -> list[Source]:
    """The sources, with stems that differ on any disk."""
    counts, names = Counter(folded(source.stem) for source in sources), Names()
    for source in sources:
        if counts[folded(source.stem)] == 1:
            names.claim(source.stem)

    def renamed(source: Source) -> Source:
        stem = names.claim(f"{source.stem}_{safe_name(source.path.suffix[1:].lower())}")
        return replace(source, stem=stem, findings=(_renamed(stem),))

    return [renamed(s) if s.stem and counts[folded(s.stem)] > 1 else s for s in sources]


class Outputs:
    """Knows the stems of all `sources`, also those of other shards."""

    def __init__(self, options: Options, sources: Iterable[Source]) -> None:
        self._options = options
        self._stems = {folded(source.stem) for source in sources}

    def save(self, source: Source, items: Iterable[Item]) -> None:
        """Each item learns where it went, or why it did not."""
        options, names = self._options, Names()
        for item in items:
            wanted = SEPARATOR.join([source.stem, *map(safe_name, item.name_parts)])
            name = wanted
            while not self._belongs(name, source):
                name = f"{source.stem}{SEPARATOR}-{name[len(source.stem + SEPARATOR) :]}"
            if (name := names.claim(name)) != wanted:
                item.findings.append(_renamed(name))
            path = options.output if options.is_one_file else options.output / f"{name}{SUFFIX}"
            try:
                options.check_spared(path)
                if not failed(item.findings, strict=options.strict):
                    write_text(path, item.text or "")
                    item.output = str(path)
            except Refusal as refused:
                item.findings += refused.findings

    def _belongs(self, name: str, source: Source) -> bool:
        """A name belongs to the longest stem that it starts with."""
        ends = [match.start() for match in re.finditer(f"(?={SEPARATOR})|$", name)]
        return all(
            folded(name[:end]) not in self._stems for end in ends if end > len(source.stem) + 1
        )


def _renamed(name: str) -> Finding:
    message = f'Its output would collide with another, so it is named "{name}".'
    return warning("renamed", message, "Rename one of them.")
