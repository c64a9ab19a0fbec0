"""A worker process: it starts Blender once, and exports the files that it is given.

Jobs come as lines of JSON on standard input, and each result is a file in that folder.
"""

import ctypes
import faulthandler
import json
import os
import pickle
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from .options import Options

ORDER, READY, RESULT = "order", "ready", "result"
_SET_PARENT_DEATH_SIGNAL = 1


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


def serve(folder: Path) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    options: Options = pickle.loads((folder.parent / ORDER).read_bytes())
    with _own_cores(int(folder.name), options.jobs):
        from ..formats.opening import empty_scene
        from .scene_requests import export_file

        empty_scene()
    (folder / READY).touch()
    for line in sys.stdin:
        # If the run that would stop us has itself been killed, this ends a hang.
        faulthandler.dump_traceback_later(options.timeout + 10, exit=True)
        result = export_file(Path(json.loads(line)), options)
        (folder / "partial").write_text(json.dumps(asdict(result)))
        (folder / "partial").replace(folder / RESULT)
        faulthandler.cancel_dump_traceback_later()
