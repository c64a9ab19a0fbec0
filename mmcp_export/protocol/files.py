"""Write a file whole or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..findings import Refusal, refusal
from . import temporary_files

_CURES = {
    errno.ENOSPC: "Free some space on the disk.",
    errno.EDQUOT: "Free some space on the disk.",
    errno.EFBIG: "Free some space on the disk, or raise the limit on a file's size.",
    errno.EACCES: "Choose a folder that you may write to.",
    errno.EPERM: "Choose a folder that you may write to.",
    errno.EROFS: "Choose a folder that you may write to.",
}


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` if the block ends well."""
    target = Path(os.path.realpath(path))
    temporary = temporary_files.file_beside(target)
    try:
        if target.exists() and not target.is_file():
            raise OSError(errno.EINVAL, "it is not a regular file")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with suppress(OSError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as problem:
        raise cannot_write(path, problem) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    """Save `text` as UTF-8. On any failure, a file that was there stays as it was."""
    with replacing(path) as temporary, temporary.open("xb") as stream:
        stream.write(text.encode("utf-8"))
        stream.flush()
        os.fsync(stream.fileno())


def is_same_file(a: str | Path, b: str | Path) -> bool:
    """Whether two paths lead to one file, also through a link, or will once it is written."""
    with suppress(OSError, ValueError):
        return Path(a).samefile(b)
    return bool(str(a) and str(b)) and os.path.realpath(a) == os.path.realpath(b)


def check_writable(path: Path) -> None:
    """Refuse now, before slow work, a path that could not be written afterwards."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
        if path.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
    except OSError as problem:
        raise cannot_write(path, problem) from None


def cannot_write(path: Path, problem: OSError) -> Refusal:
    cure = _CURES.get(problem.errno or 0, "Choose another output path.")
    if isinstance(problem, FileExistsError | NotADirectoryError):
        problem = OSError(errno.ENOTDIR, "a part of that path is a file, and not a folder")
    return refusal("cannot-write", f'Cannot write "{path}": {problem.strerror or problem}.', cure)


def cannot_read(path: Path | str, problem: OSError) -> Refusal:
    message = f'Cannot read "{path}": {problem.strerror or problem}.'
    denied = isinstance(problem, PermissionError)
    return refusal("cannot-read", message, f"Check the {'permissions' if denied else 'path'}.")
