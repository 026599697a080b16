"""Speaks to the user: a progress bar on a terminal, and plain lines in a log."""

import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fem_locomotion.progress import Progress

LOG_INTERVAL = 2.0  # seconds between lines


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

    def warn(self, text: str) -> None:
        if not self.quiet:
            self.close()
            print(f"Warning: {text}", file=sys.stderr, flush=True)

    def update(self, label: str, done: int, total: int, detail: str = "") -> None:
        if self.quiet:
            return
        if sys.stdout.isatty():
            self._bar = self._bar or _start_bar()
            self._bar.update(self._bar.task_ids[0], description=label, completed=done, total=total, detail=detail)
        elif time.monotonic() >= self._next_line or done == total:
            self._next_line = time.monotonic() + LOG_INTERVAL
            self.say(f"{label} {done}/{total}  {detail}")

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
