"""Speaks to the user: a progress bar on a terminal, and plain lines in a log."""

import math
import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fem_locomotion.support.progress import Progress

LOG_INTERVAL = 2.0  # seconds between lines, so that a log stays short


def launched_rank() -> int:
    """This process's rank as its launcher set it, known without the cost of starting MPI."""
    for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"):
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return 0


class Terminal(Progress):
    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self._bar: Any = None
        self._next_line = 0.0
        self._begun = ("", 0, 0.0)  # what is being counted, from which count and since when
        self._done, self._is_logged = 0, False

    def say(self, text: str) -> None:
        if not self.quiet:
            self.close()
            with suppress(BrokenPipeError):  # a reader that has gone away does not stop the run
                print(text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding), flush=True)

    def table(self, entries: Mapping[str, str]) -> None:
        width = max(map(len, entries))
        self.say("\n".join(f"{label:<{width}}  {value}" for label, value in entries.items()))

    def note(self, text: str) -> None:
        self.say(f"Note: {text}")

    def found(self, text: str) -> None:
        self.say(text)

    def warn(self, text: str) -> None:
        if not self.quiet:
            self.close()
            print(f"Warning: {text}", file=sys.stderr, flush=True)

    def update(self, label: str, done: int, total: int, detail: str = "") -> None:
        if self.quiet:
            return
        detail = "; ".join(filter(None, [detail, self._time_left(label, done, total)]))
        if sys.stdout.isatty():
            self._bar = self._bar or _start_bar()
            self._bar.update(self._bar.task_ids[0], description=label, completed=done, total=total, detail=detail)
        elif time.monotonic() >= self._next_line or (done == total and self._is_logged):
            self._next_line = time.monotonic() + LOG_INTERVAL
            self._is_logged = True
            self.say(f"{label} {done}/{total}  {detail}")

    def _time_left(self, label: str, done: int, total: int) -> str:
        """The time left in words, at the pace of this count so far."""
        if label != self._begun[0] or done < self._done:
            self._begun, self._is_logged = (label, done, time.monotonic()), False
        self._done, (_, first, since) = done, self._begun
        if done in (first, total) or (elapsed := time.monotonic() - since) < 1:
            return ""
        seconds = elapsed * (total - done) / (done - first)
        return f"about {math.ceil(seconds)} s left" if seconds < 100 else f"about {seconds / 60:.0f} min left"

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _start_bar() -> Any:
    from rich import progress  # slow to import

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.MofNCompleteColumn(),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[detail]}", markup=False),
        transient=True,
    )
    bar.add_task("", detail="")
    bar.start()
    return bar
