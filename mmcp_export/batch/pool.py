"""Run files through worker processes, so that a crash or a hang costs one file."""

import importlib.util
import json
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Generator, Iterable
from contextlib import suppress
from pathlib import Path

from ..findings import error, refusal
from ..protocol import temporary_files
from ..protocol.processes import child_command, child_environment, kill
from . import worker
from .inputs import Source
from .options import Options
from .report import Result, result_from

_START_SECONDS = 300.0
_POLL_SECONDS = 0.003


def run_all(
    sources: Iterable[Source], options: Options
) -> Generator[tuple[Source, Result], None, None]:
    """Each source with its result, as they finish. Closing this ends the workers."""
    if "bpy" not in sys.modules and importlib.util.find_spec("bpy") is None:
        raise ModuleNotFoundError(name="bpy")
    waiting = iter(sources)
    with temporary_files.folder() as folder:
        Path(folder, worker.ORDER).write_bytes(pickle.dumps(options))
        workers = [_Worker(Path(folder, str(n)), options) for n in range(options.jobs)]
        try:
            while True:
                finished = [done for each in workers if (done := each.poll())]
                for idle in (each for each in workers if each.source is None):
                    if source := next(waiting, None):
                        idle.take(source)
                yield from finished
                if not any(each.source for each in workers):
                    return
                time.sleep(_POLL_SECONDS)
        finally:
            for each in workers:
                each.stop()


class _Worker:
    def __init__(self, folder: Path, options: Options) -> None:
        self.source: Source | None = None
        self._folder, self._options = folder, options
        self._process: subprocess.Popen[bytes] | None = None
        self._ready, self._deadline = False, 0.0

    def take(self, source: Source) -> None:
        if self._process is None or self._process.poll() is not None:
            self._start()
        assert self._process and self._process.stdin
        self.source = source
        self._deadline = time.monotonic() + (
            self._options.timeout if self._ready else _START_SECONDS
        )
        with suppress(OSError):  # `poll` tells of a worker that has just died.
            self._process.stdin.write(json.dumps(str(source.path)).encode() + b"\n")

    def poll(self) -> tuple[Source, Result] | None:
        if self.source is None or (result := self._result()) is None:
            return None
        source, self.source = self.source, None
        return source, result

    def stop(self) -> None:
        if self._process:
            kill(self._process)
            if self._process.stdin:
                self._process.stdin.close()
        self._process = None

    def _start(self) -> None:
        self.stop()
        self._ready = False
        self._folder.mkdir(exist_ok=True)
        for name in (worker.READY, worker.RESULT):
            (self._folder / name).unlink(missing_ok=True)
        # Workers share the cores among them, and leave their crash reports in our folder.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "TMPDIR": str(self._folder)}
        threads = max((os.cpu_count() or 1) // self._options.jobs, 1)
        with (self._folder / "log").open("wb") as log:
            self._process = subprocess.Popen(
                child_command(worker.__name__, self._folder, threads=threads),
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=child_environment(environment),
                start_new_session=True,
            )

    def _result(self) -> Result | None:
        assert self._process
        code, path = self._process.poll(), self._folder / worker.RESULT
        if not self._ready and (self._folder / worker.READY).exists():
            self._ready, self._deadline = True, time.monotonic() + self._options.timeout
        if path.exists():
            result = result_from(json.loads(path.read_text()))
            path.unlink()
            if self._options.allow_scripts:  # A file's scripts may have changed anything.
                self.stop()
            return result
        if code is None and time.monotonic() < self._deadline:
            return None
        self.stop()
        if code is None:
            message = f"Blender did not finish within {self._options.timeout:g} s."
            return Result(
                findings=[error("timeout", message, "If the file is only large, raise --timeout.")]
            )
        said = (self._folder / "log").read_bytes()[-2000:].decode(errors="replace").strip()
        cause = (
            f"signal {-code}" if code < 0 else said.rpartition("\n")[2][:300] or f"exit code {code}"
        )
        if not self._ready and code > 0:
            raise refusal(
                "no-blender", f"Blender does not start: {cause}.", "Check its installation."
            )
        cure = "Open the file in Blender to see whether it is damaged."
        return Result(findings=[error("crashed", f"Blender stopped on this file: {cause}.", cure)])
