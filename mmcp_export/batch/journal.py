"""Remember what each output was made from, so that a run can be resumed."""

import glob
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .. import __version__
from ..findings import Refusal
from ..protocol.files import write_text
from .inputs import Source
from .options import Options
from .report import Result, result_from

_NAME = ".mmcp-journal"


class Journal:
    """One line of JSON for each finished input. Each shard appends to a file of its own.

    `recipe` is whatever else decides the requests, besides the input.
    """

    def __init__(self, folder: Path, options: Options, recipe: object) -> None:
        self._folder = folder
        self._path = folder / (_NAME + ("-{}of{}".format(*options.shard) if options.shard else ""))
        one_file = options.output.name if options.output != folder else ""
        self._run = json.dumps([__version__, one_file, recipe], default=repr, sort_keys=True)
        self._recipes: dict[str, str] = {}
        paths = sorted(glob.glob(f"{_NAME}*", root_dir=folder))  # noqa: PTH207
        self._entries = {
            entry["recipe"]: entry for name in paths for entry in _entries(folder / name)
        }
        self._latest = {entry["input"]: entry for entry in self._entries.values()}
        latest = {entry["stem"]: entry for entry in _entries(self._path)}
        if latest:
            with suppress(Refusal):
                write_text(self._path, "".join(json.dumps(e) + "\n" for e in latest.values()))

    def recall(self, source: Source) -> Result | None:
        """The earlier result, if its input, options and outputs are all as they were."""
        with suppress(KeyError, TypeError, AttributeError):
            entry = self._entries[self.recipe(source)]
            if all(_digest(self._folder / path) == was for path, was in entry["files"].items()):
                result = result_from(entry["result"])
                for item in result.items:
                    item.output = item.output and str(self._folder / item.output)
                result.status = "skipped"
                return result
        return None

    def recipe(self, source: Source) -> str:
        """A digest of the options and the input. The first call fixes it, before the export."""
        if source.stem not in self._recipes:
            text = json.dumps([self._run, source.stem, _digest(source.path)])
            self._recipes[source.stem] = hashlib.sha256(text.encode()).hexdigest()
        return self._recipes[source.stem]

    def superseded(self, source: Source, result: Result) -> list[Path]:
        """The files that this input gave last time, and no longer gives."""
        with suppress(KeyError, TypeError):
            entry = self._latest[os.path.realpath(source.path)]
            names = (item["output"] for item in entry["result"]["items"])
            gone = (n for n in names if str(self._folder / n) not in result.outputs)
            return [
                self._folder / n for n in gone if _digest(self._folder / n) == entry["files"][n]
            ]
        return []

    def record(self, source: Source, result: Result) -> None:
        plain = asdict(result)
        for item in plain["items"]:
            item["output"] = str(Path(item["output"]).relative_to(self._folder))
        paths = [item["output"] for item in plain["items"]]
        paths += [str(Path(path).absolute()) for path in result.companions]
        files = {path: _digest(self._folder / path) for path in paths}
        entry = {
            "input": os.path.realpath(source.path),
            "stem": source.stem,
            "recipe": self.recipe(source),
            "files": files,
            "result": plain,
        }
        # Without its line, an input is only exported again.
        with suppress(OSError), self._path.open("a", encoding="utf-8") as stream:
            stream.write(json.dumps(entry) + "\n")


def _entries(path: Path) -> Iterator[dict[str, Any]]:
    """The whole lines of a journal. A kill may have cut the last one."""
    with suppress(OSError):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                if all(isinstance(entry[key], str) for key in ("recipe", "stem", "input")):
                    yield entry


def _digest(path: Path) -> str | None:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return None
