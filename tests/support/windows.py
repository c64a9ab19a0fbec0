"""Look at the application's window."""

import subprocess
import time

import numpy as np


def assert_no_error(shown):
    assert not any(word in shown.log for word in ("Traceback", "Error", "rna_uiItem")), shown.log


def pixels(shown, path, width):
    line = ["convert", shown.capture(path), "-depth", "8", "rgb:-"]
    raw = subprocess.run(line, capture_output=True).stdout
    return np.frombuffer(raw, np.uint8).reshape(-1, width, 3).astype(int)


def until(shown, condition):
    deadline = time.monotonic() + 120
    while not shown.do(f"result = bool({condition})"):
        assert time.monotonic() < deadline, (condition, shown.log)
