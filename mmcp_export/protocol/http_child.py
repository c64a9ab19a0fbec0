"""One run of `http_worker`, as its parent sees it."""

import importlib.util
import json
import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..findings import refusal
from . import http_worker, temporary_files
from .processes import inherited


class Child:
    def __init__(self, order: dict[str, Any], secrets: dict[str, str]) -> None:
        packages = _client_home(), Path(np.__file__).parents[1]
        environment = {
            **inherited(os.environ),
            "PYTHONPATH": os.pathsep.join(map(str, packages)),
            "OPENBLAS_NUM_THREADS": "1",
        }
        self._stack = ExitStack()
        try:
            self._folder = self._stack.enter_context(temporary_files.folder())
            (self._folder / "order").write_text(json.dumps(order))
            line = [sys.executable, "-P", "-B", http_worker.__file__, str(self._folder)]
            with (self._folder / "log").open("wb") as log:
                self._process = subprocess.Popen(
                    line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, env=environment
                )
            self._stack.enter_context(self._process)
            self._stack.callback(self._process.kill)
            assert self._process.stdin
            with suppress(BrokenPipeError), self._process.stdin as pipe:
                pipe.write(json.dumps(secrets).encode())
        except OSError as problem:
            self.close()
            raise refusal("system-error", f"The server cannot be asked: {problem}.") from None

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None or (self._folder / "result").exists()

    def read(self, name: str) -> Any:
        """Its `job` or its `result`, or None while there is none."""
        with suppress(OSError):
            return json.loads((self._folder / name).read_text())
        return None

    def tokens(self) -> list[str]:
        """After a sign-in that has succeeded."""
        assert self._process.stdout
        return list(json.loads(self._process.stdout.readline()))

    def last_words(self) -> str:
        return (self._folder / "log").read_text(errors="replace").strip().rpartition("\n")[2]

    def close(self) -> None:
        self._stack.close()


def _client_home() -> Path:
    if not (found := importlib.util.find_spec("motionmcp")) or not found.origin:
        cure = "Install the extension's zip, or the Python package motionmcp-sdk."
        raise refusal("no-client", "This needs the official MMCP client.", cure)
    return Path(found.origin).parents[1]
