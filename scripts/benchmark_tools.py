"""Time jobs, and word the benchmark's rows."""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy

from mmcp_export.formats import opening

OPERATORS: Any = bpy.ops
CONTEXT: Any = bpy.context
SHARED = Path(os.environ.get("MMCP_SHARED", "/"))
Rows = Iterator[str]


def best(*jobs: Callable[[], object], rounds: int = 9) -> list[float]:
    """The shortest time of each job. They take turns, so that a busy moment hits all alike."""
    times = [float("inf")] * len(jobs)
    for index, job in list(enumerate(jobs)) * rounds:
        start = time.perf_counter()
        job()
        times[index] = min(times[index], time.perf_counter() - start)
    return times


def saved(path: Path) -> Path:
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    return path


def best_in(files: list[Path], *jobs: Callable[[], object]) -> list[list[float]]:
    """Like `best`, for each of several files, which also take turns."""
    times = [[float("inf")] * len(jobs) for _ in files]
    for index, path in list(enumerate(files)) * 4:
        opening.load(path)
        times[index] = list(map(min, times[index], best(*jobs, rounds=2)))
    return times


def row(case: str, value: float, unit: str, bound: str, target: float, *seconds: float) -> str:
    met = value <= target if bound == "at most" else value >= target
    times = " / ".join(f"{each:.3g} s" for each in seconds)
    verdict = "met" if met else "**missed**"
    return f"| {case} | {value:.3g}{unit} | {bound} {target:g}{unit} | {verdict} | {times} |"


def ratio(case: str, a: float, b: float, bound: str, target: float) -> str:
    return row(case, a / b, "×", bound, target, a, b)


def export(folder: Path, reference: bool = True) -> None:
    OPERATORS.export_scene.mmcp(filepath=str(folder / "request.json"), reference=reference)


def step_frames() -> None:
    for frame in range(1, CONTEXT.scene.frame_end + 1):
        CONTEXT.scene.frame_set(frame)
