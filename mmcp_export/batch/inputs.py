"""Expand files, folders and globs, and give each file a place in the output folder."""

import errno
import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..findings import Finding, error, listed, warning
from ..protocol.file_names import safe_name
from ..protocol.files import cannot_read

SCENE_SUFFIXES = (".blend", ".fbx", ".glb", ".gltf", ".vrm", ".bvh")
_OTHER_SCENES = (
    ".usd",
    ".usda",
    ".usdc",
    ".usdz",
    ".dae",
    ".abc",
    ".pmx",
    ".c3d",
    ".ma",
    ".mb",
    ".max",
)
_MAGIC = re.compile(r"[*?[]")


@dataclass(frozen=True)
class Source:
    path: Path
    stem: str = ""
    """Where its outputs go under the output folder, without their endings."""
    findings: tuple[Finding, ...] = ()


def expand(words: Sequence[str], suffixes: tuple[str, ...]) -> list[Source]:
    """Each file once, in a stable order. What names no file becomes a source with an error."""
    several = sum(map(_is_folder, words)) > 1
    found: dict[str, Source] = {}
    for word in words:
        for source in list(_sources(word, suffixes, several)) or [_nothing(word, suffixes)]:
            found.setdefault(os.path.realpath(source.path), source)
    return list(found.values())


def passed_over(words: Sequence[str]) -> list[Source]:
    """The files in these folders that may hold a character, in a format that we do not open."""
    cure = "Import it in Blender, and save a .blend."
    note = (
        warning("unknown-format", "This format is not read, so the file is passed over.", cure),
    )
    found = (s for word in filter(_is_folder, words) for s in _walk(Path(word), _OTHER_SCENES, ""))
    return [Source(source.path, findings=note) for source in found if not source.findings]


def _nothing(word: str, suffixes: tuple[str, ...]) -> Source:
    message = f"There is no {listed(suffixes)} file here."
    return Source(Path(word), findings=(error("no-input", message, "Check the path."),))


def _sources(word: str, suffixes: tuple[str, ...], several: bool) -> Iterator[Source]:
    path = Path(word)
    if _is_folder(word):
        yield from _walk(path, suffixes, path.resolve().name if several else "")
    elif os.path.lexists(word) or not _MAGIC.search(word):
        yield Source(path, safe_name(path.stem))
    else:
        # A folder that is there is meant as it is written, even with brackets in its name.
        base = next((folder for folder in path.parents if _is_folder(folder)), Path())
        pattern = Path(glob.escape(str(base)), *path.parts[len(base.parts) :])
        for match in sorted(map(Path, glob.glob(_any_case(str(pattern)), recursive=True))):  # noqa: PTH207
            place = match.relative_to(base)
            if _is_folder(match):
                yield from _walk(match, suffixes, str(place))
            elif match.name.lower().endswith(suffixes):
                yield Source(match, _stem(place))
        # A glob passes over a folder that it may not read, and says nothing.
        for folder in sorted(glob.glob(str(pattern.parent), recursive=True)):  # noqa: PTH207
            if _is_folder(folder) and not os.access(folder, os.R_OK | os.X_OK):
                yield _unread(PermissionError(errno.EACCES, os.strerror(errno.EACCES), folder))


def _is_folder(path: str | Path) -> bool:
    """Unlike `Path.is_dir`, this never raises. A lone dash is standard input."""
    return path != "-" and os.path.isdir(path)  # noqa: PTH112


def _unread(problem: OSError) -> Source:
    return Source(Path(problem.filename), findings=cannot_read(problem.filename, problem).findings)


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
    yield from map(_unread, unread)


def _stem(place: Path) -> str:
    return "/".join(map(safe_name, (*place.parent.parts, place.stem)))
