"""Temporary files carry their process in their names, so that a later run can clear them."""

import os
import platform
import re
import secrets
import shutil
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HOST = f"{zlib.crc32(platform.node().encode(errors='replace')):08x}"
_OURS = re.compile(r"\.?mmcp-(?P<host>[0-9a-f]{8})-(?P<process>\d{1,9})-\w+(\.tmp@?)?")
_OF_RELEASE_1 = re.compile(r"\.mmcp-[0-9a-f]{12}\.tmp@?")
# In seconds. Whether another computer's process still runs cannot be asked.
_FORGOTTEN = 24 * 3600


def file_beside(path: Path) -> Path:
    """A free name in the same folder."""
    _clear(path.parent)
    return path.with_name(f".{_prefix()}{secrets.token_hex(4)}.tmp")


@contextmanager
def folder() -> Iterator[Path]:
    _clear(Path(tempfile.gettempdir()))
    with tempfile.TemporaryDirectory(prefix=_prefix(), ignore_cleanup_errors=True) as name:
        yield Path(name)


def _prefix() -> str:
    return f"mmcp-{_HOST}-{os.getpid()}-"


def _clear(place: Path) -> None:
    with suppress(OSError), os.scandir(place) as entries:
        for entry in (entry for entry in entries if "mmcp-" in entry.name):
            with suppress(OSError):
                if not _is_left_over(entry):
                    continue
                if entry.is_dir(follow_symlinks=False):
                    shutil.rmtree(entry.path)
                else:
                    Path(entry.path).unlink()


def _is_left_over(entry: os.DirEntry[str]) -> bool:
    if not (ours := _OURS.fullmatch(entry.name)):
        return bool(_OF_RELEASE_1.fullmatch(entry.name))
    if ours["host"] != _HOST or os.name != "posix":
        return time.time() - entry.stat(follow_symlinks=False).st_mtime > _FORGOTTEN
    try:
        os.kill(int(ours["process"]), 0)
    except ProcessLookupError:
        return True
    return False
