"""Expand files, folders and globs, and give each file a place in the output folder."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from ..export.naming import SEPARATOR, Names, folded, safe_name
from ..findings import Finding, error, listed, warning
from ..protocol.files import cannot_read

SCENE_SUFFIXES = (".blend", ".fbx", ".glb", ".gltf", ".bvh")
_MAGIC = re.compile(r"[*?[]")


@dataclass(frozen=True)
class Source:
    path: Path
    stem: str = ""
    """Where its outputs go under the output folder, without their endings."""
    findings: tuple[Finding, ...] = ()


def expand(words: Sequence[str], suffixes: tuple[str, ...]) -> list[Source]:
    """Each file once, in a stable order. What names no file becomes a source with an error."""
    several = sum(os.path.isdir(word) for word in words) > 1  # noqa: PTH112
    found: dict[str, Source] = {}
    for word in words:
        for source in list(_sources(word, suffixes, several)) or [_nothing(word, suffixes)]:
            found.setdefault(os.path.realpath(source.path), source)
    return list(found.values())


def _nothing(word: str, suffixes: tuple[str, ...]) -> Source:
    message = f"There is no {listed(suffixes)} file here."
    return Source(Path(word), findings=(error("no-input", message, "Check the path."),))


def _sources(word: str, suffixes: tuple[str, ...], several: bool) -> Iterator[Source]:
    path = Path(word)
    if os.path.isdir(word):  # noqa: PTH112
        yield from _walk(path, suffixes, path.resolve().name if several else "")
    elif os.path.lexists(word) or not _MAGIC.search(word):
        yield Source(path, safe_name(path.stem))
    else:
        base = Path(*takewhile(lambda part: not _MAGIC.search(part), path.parts))
        for match in sorted(map(Path, glob.glob(_any_case(word), recursive=True))):  # noqa: PTH207
            place = match.relative_to(base)
            if match.is_dir():
                yield from _walk(match, suffixes, str(place))
            elif match.name.lower().endswith(suffixes):
                yield Source(match, _stem(place))


def _any_case(pattern: str) -> str:
    """The glob, matching its extension in any letter case."""

    def either(match: re.Match[str]) -> str:
        return "".join(f"[{c.lower()}{c.upper()}]" if c.isalpha() else c for c in match[0])

    return re.sub(r"\.[A-Za-z]+$", either, pattern)


def _walk(folder: Path, suffixes: tuple[str, ...], prefix: str) -> Iterator[Source]:
    unread: list[OSError] = []
    seen = set()
    for parent, folders, files in os.walk(folder, onerror=unread.append, followlinks=True):
        seen.add(os.path.realpath(parent))
        fresh = (name for name in folders if os.path.realpath(Path(parent, name)) not in seen)
        folders[:] = sorted(name for name in fresh if not name.startswith("."))
        for name in sorted(files):
            if name.lower().endswith(suffixes) and not name.startswith("."):
                path = Path(parent, name)
                yield Source(path, _stem(Path(prefix) / path.relative_to(folder)))
    for problem in unread:
        yield Source(
            Path(problem.filename), findings=cannot_read(problem.filename, problem).findings
        )


def _stem(place: Path) -> str:
    return "/".join(map(safe_name, (*place.parent.parts, place.stem)))


def apart(sources: list[Source]) -> list[Source]:
    """The sources with stems whose outputs cannot meet, whatever characters the files hold."""
    counts = Counter(folded(source.stem) for source in sources if source.stem)

    def clashes(stem: str) -> bool:
        """Whether another file has this stem, or could add a character's name and get it."""
        starts = (stem[: match.start()] for match in re.finditer(f"(?={SEPARATOR})", stem))
        return counts[folded(stem)] > 1 or any(folded(start) in counts for start in starts)

    names = Names()
    for source in sources:
        if not clashes(source.stem):
            names.claim(source.stem)
    result = []
    for source in sources:
        if source.stem and clashes(source.stem):
            folder, bar, name = source.stem.rpartition("/")
            name = re.sub("_{2,}", "_", f"{name}_{safe_name(source.path.suffix[1:].lower())}")
            stem = names.claim(folder + bar + name)
            message = f'Its output would collide with another file\'s, so it is named "{stem}".'
            source = Source(
                source.path, stem, (warning("renamed", message, "Rename one of them."),)
            )
        result.append(source)
    return result
