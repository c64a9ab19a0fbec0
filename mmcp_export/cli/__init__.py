"""The command line: `mmcp-export`, `blender -b --python` and `blender --command mmcp_export`."""

import importlib
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from ..findings import Refusal, error
from . import arguments, terminal

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 when done, 1 when something failed, and 2 for wrong usage."""
    return _run(sys.argv[1:] if argv is None else argv, online=True)


def _run(argv: Sequence[str], online: bool) -> int:
    terminal.open_closed_streams()
    try:
        args = arguments.parse(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    args.online, args.words = online, list(map(str, argv))
    try:
        with _stopping_cleanly():
            # Loaded by name, so that a command that does not need Blender does not start it.
            return int(importlib.import_module(f".{args.module}", __name__).run(args))
    except Refusal as refused:
        terminal.tell("", refused.findings)
        return 1
    except OSError as problem:
        with suppress(OSError):
            terminal.tell("", [error("system-error", f"{problem}.")])
        return 1
    except KeyboardInterrupt:
        terminal.complain("Stopped.")
        return INTERRUPTED
    except ImportError as missing:
        if missing.name != "bpy":
            raise
        cure = "On a minimal Linux, install the X11 and GL libraries."
        broken = error("no-blender", f"Blender does not start: {missing}.", cure)
        absent = isinstance(missing, ModuleNotFoundError)
        terminal.complain(terminal.NO_BLENDER if absent else str(broken))
        return 1


def inside_blender(argv: Sequence[str], *, online: bool = True) -> int:
    """Like `main`, for the routes through Blender, on which `export` need not be said."""
    said = argv[:1] and argv[0] in (*arguments.COMMANDS, "--version")
    return _run(argv if said else ["export", *argv], online)


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Make a kill unwind like Ctrl-C, which Blender would otherwise catch itself."""
    before = {}
    with suppress(ValueError):  # Only the main thread may handle signals.
        for number in filter(
            None, (getattr(signal, name, 0) for name in ("SIGINT", "SIGTERM", "SIGHUP"))
        ):
            if signal.getsignal(number) == signal.SIG_IGN and number != signal.SIGINT:
                continue  # As under nohup.
            before[number] = signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
