"""How a run is to go."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..findings import refusal
from ..protocol.files import is_same_file


@dataclass(frozen=True)
class Options:
    output: Path
    overrides: Mapping[str, Any]
    """Changes to each character's stored settings."""
    from_files: bool
    """Whether there are input files, and not only the open scene."""
    spared: tuple[Path, ...]
    """Files that no request may replace."""
    armature: str | None
    reference_rig: str | None
    all_actions: bool
    allow_scripts: bool
    bundle: bool
    strict: bool
    verbose: bool
    shard: tuple[int, int] | None
    jobs: int
    timeout: float

    @property
    def is_one_file(self) -> bool:
        """Whether the output names one file, and not a folder."""
        return self.output.suffix.lower() == ".json"

    @property
    def action(self) -> str | None:
        return self.overrides.get("action")

    def check_spared(self, path: Path) -> None:
        if any(is_same_file(path, spared) for spared in self.spared):
            message = f'"{path}" is also the --report or --capabilities file.'
            raise refusal("cannot-write", message, "Give one of them another name.")
