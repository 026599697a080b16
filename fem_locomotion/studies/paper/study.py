"""What the studies share. A study is two functions, which `reproduce.STUDIES` lists.

`plan(quick)` gives the runs to make, shortened if `quick`. `conclude(runs, stem)` takes those runs under the same
keys, writes its table and pictures at the path `stem` with their own suffixes, and gives its verdicts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_locomotion.runs.run import Run

GAITS = ("undulatory", "crawling", "inching")

# For each of a study's own keys: the command, the bundled case and its overrides.
type RunPlan = dict[Any, tuple[str, str, dict[str, Any]]]
type Runs = dict[Any, Run]


@dataclass(frozen=True)
class Verdict:
    claim: str
    measured: str
    agrees: bool
    source: str = "paper"  # or "theory", for what the paper does not discuss


def solved(run: Run) -> bool:
    return run.summary["status"] == "ok"


def travel(run: Run) -> float:
    """A run's travel in x. It is NaN for a failed run, so that no claim holds on it."""
    return float(run.displacement[0]) if solved(run) else np.nan


def numbers(values: Any, digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in values)
