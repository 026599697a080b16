"""The clock behind `solve_seconds`. It stands still while forms are compiled and results are written."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_paused_seconds = 0.0


def solve_clock() -> float:
    return time.perf_counter() - _paused_seconds


@contextmanager
def off_clock() -> Iterator[None]:
    global _paused_seconds
    start = solve_clock()
    try:
        yield
    finally:
        _paused_seconds += solve_clock() - start
