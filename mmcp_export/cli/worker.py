"""A worker process: it starts Blender once, and exports the files that it is given.

This file is run as a script, by Python or by Blender, with its work folder as the last argument.
Jobs come as lines of JSON on standard input, and each result is a file in that folder.
"""

import ctypes
import faulthandler
import importlib
import importlib.util
import json
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

READY, RESULT = "ready", "result"
_PACKAGE = "mmcp_export"
_SET_PARENT_DEATH_SIGNAL = 1


def _module(name: str) -> Any:
    """A module of the package that this file is in, whether or not that is installed."""
    if _PACKAGE not in sys.modules:
        spec = importlib.util.spec_from_file_location(
            _PACKAGE, Path(__file__).parents[1] / "__init__.py"
        )
        assert spec and spec.loader
        sys.modules[_PACKAGE] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[_PACKAGE])
    return importlib.import_module(f"{_PACKAGE}.{name}")


@contextmanager
def _own_cores(number: int, workers: int) -> Iterator[None]:
    """Blender sizes its thread pool by the cores that it may use as it starts.

    Workers that each took every core would spend a third of their time contending for them.
    """
    if sys.platform != "linux" or workers == 1:
        yield
        return
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[number % len(cores) :: workers])
    yield
    for thread in Path("/proc/self/task").iterdir():
        with suppress(OSError):
            os.sched_setaffinity(int(thread.name), cores)


def _serve(folder: Path) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    order = json.loads((folder.parent / "order").read_text())
    args = _module("cli.arguments").parse(order["argv"])
    overrides = _module("cli.overrides").overrides_of(args, order["capabilities"])
    with _own_cores(int(folder.name), args.jobs):
        scenes = _module("cli.scenes")
        _module("scene.loading").empty_scene()
    (folder / READY).touch()
    for line in sys.stdin:
        # If the run that would stop us has itself been killed, this ends a hang.
        faulthandler.dump_traceback_later(args.timeout + 10, exit=True)
        result = scenes.export_file(Path(json.loads(line)), args, overrides)
        (folder / "partial").write_text(json.dumps(asdict(result)))
        (folder / "partial").replace(folder / RESULT)
        faulthandler.cancel_dump_traceback_later()


if __name__ == "__main__":
    try:
        _serve(Path(sys.argv[-1]))
    except Exception as problem:
        # The run reports this last line as the cause.
        print(f"{type(problem).__name__}: {problem}", flush=True)
        os._exit(1)
    # Blender's own shutdown can hang, and there is nothing to save.
    os._exit(0)
