"""What every benchmark asks of the answer that it times. A check that fails ends the benchmark with its reason."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# Relative tolerances. A draft of a real robot is so far from the true answer, and moves with the default numerics.
SAME, CLOSE, DRAFT_ERROR = 1e-4, 0.05, 0.25


def check_close(label: str, found: ArrayLike, expected: ArrayLike, tolerance: float) -> None:
    """Fails unless a number or an array is within this share of the expected one, in norm."""
    if not np.linalg.norm(np.subtract(found, expected)) <= tolerance * np.linalg.norm(expected):
        raise SystemExit(f"Wrong result: {label} is {found}, and should be {expected} to within {100 * tolerance:g}%.")


def check_below(label: str, found: float, limit: float) -> None:
    if not found <= limit:
        raise SystemExit(f"Poor result: {label} is {found:.4g}, and should be at most {limit:.4g}.")


def check_run(
    summary: dict[str, Any], figure: float | None = None, tolerance: float = CLOSE, cost: float | None = None
) -> None:
    """Fails if the run failed or stalled, if its leading figure is not `figure`, or if it costs more than `cost`."""
    label = f"{summary['command']} {summary['name']}"
    if summary["status"] != "ok":
        raise SystemExit(f"No result: {label} has the status {summary['status']}.")
    if summary.get("stop_kind") == "stalled":
        raise SystemExit(f"Poor result: {label} {summary['stop_reason']}.")
    if figure is not None:
        check_close(f"the {summary['figure']} of {label}", summary["figure_value"], figure, tolerance)
    if cost is not None:
        check_below(f"the cost of {label}", summary["cost"], cost)
