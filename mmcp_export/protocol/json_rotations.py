"""Write a clip's rotations as `json` would, in a fifth of the time."""

from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ROWS_AT_ONCE = 50_000


def rotation_lines(frames: list[Any]) -> list[str] | None:
    """Each frame as one line, or None unless all are quaternions in whole millionths."""
    if set(map(type, frames)) != {list} or len(widths := set(map(len, frames))) != 1 or 0 in widths:
        return None
    lines: list[str] = []
    step = max(_ROWS_AT_ONCE // len(frames[0]), 1)
    for start in range(0, len(frames), step):
        turns = list(chain.from_iterable(frames[start : start + step]))
        try:
            if set(map(len, turns)) != {4}:
                return None
            values = np.fromiter(chain.from_iterable(turns), float, 4 * len(turns))
        except (TypeError, ValueError, OverflowError):
            return None
        millionths = np.rint(np.clip(np.nan_to_num(abs(values)), 0, 1) * 1e6)
        if not np.array_equal(millionths / 1e6, abs(values)):
            return None
        lines += _lines(millionths.astype(np.int32), values < 0, len(frames[0]))
    return lines


def _lines(millionths: NDArray[Any], negative: NDArray[Any], joints: int) -> list[str]:
    """Each number fills a cell of fixed width. The zero bytes that pad it are then dropped."""
    heads, bare_heads, tails, tiny = _tables()
    high, low = np.divmod(millionths, 1000)
    cells = np.zeros(len(high), [("sign", "u1"), ("head", "S7"), ("tail", "S3"), ("after", "S5")])
    cells["sign"] = negative * np.uint8(ord("-"))
    cells["head"], cells["tail"] = heads[high], tails[low]
    cells["head"][low == 0] = bare_heads[high[low == 0]]
    small = millionths < len(tiny)
    cells["head"][small], cells["tail"][small] = tiny[millionths[small]], b""
    after = cells["after"].reshape(-1, joints, 4)
    after[...], after[:, :, 3], after[:, -1, 3] = b", ", b"], [", b"]]\n[["
    return ("[[" + cells.tobytes().translate(None, b"\0").decode()).split("\n")[:-1]


@cache
def _tables() -> list[NDArray[Any]]:
    heads = [f"{n / 1000:.3f}" for n in range(1001)]
    bare_heads = [repr(n / 1000) for n in range(1001)]
    tails = [f"{n:03}".rstrip("0") for n in range(1000)]
    tiny = [repr(n / 1e6) for n in range(100)]
    return [np.array(table, "S") for table in (heads, bare_heads, tails, tiny)]
