"""What the commands print. Users' text is escaped, so that it cannot steer the terminal."""

import errno
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from ..batch.flags import with_flags
from ..findings import Finding, printable

NO_BLENDER = (
    "error [no-blender] This needs Blender, and the bpy package is not installed. "
    "Install this tool with Python 3.11 or 3.13, or run it through blender -b."
)
_BAR = 24


def open_closed_streams() -> None:
    """A closed stream would break printing, and hand its number to the next file that is opened."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            sink = os.open(os.devnull, os.O_RDWR)
            with suppress(OSError):
                os.dup2(sink, number)
            setattr(sys, name, os.fdopen(sink, "w" if number else "r"))


def say(line: str) -> None:
    _write(sys.stdout, printable(line) + "\n")


def say_json(text: str) -> None:
    _write(sys.stdout, text + "\n")


def complain(line: str) -> None:
    _write(sys.stderr, printable(line) + "\n")


def tell(subject: str, findings: Iterable[Finding]) -> None:
    for finding in map(with_flags, findings):
        complain(f"{subject}: {finding}" if subject else str(finding))


def progress(share: float, note: str = "") -> None:
    """Draw a bar on a terminal. The next line that is printed takes its place."""
    if sys.stderr.isatty():
        filled = round(share * _BAR)
        _write(sys.stderr, f"[{'#' * filled}{'.' * (_BAR - filled)}] {share:4.0%} {note}")


def clear_progress() -> None:
    _write(sys.stderr, "")


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    # A reader that has gone, as `head` or a closed terminal does, must not stop the work.
    with _reader_may_be_gone(stream):
        if sys.stderr.isatty():
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()


@contextmanager
def _reader_may_be_gone(stream: TextIO) -> Iterator[None]:
    try:
        yield
    except OSError as problem:
        if problem.errno not in (errno.EPIPE, errno.EIO, errno.EBADF):
            raise
        # Python flushes once more at exit, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def silenced() -> Iterator[None]:
    """Hide what Blender itself prints."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "w") as sink:  # noqa: PTH123
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
