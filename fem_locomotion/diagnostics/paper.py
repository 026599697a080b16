"""The paper's own cases keep its coarse numerics, and get one note in place of the warnings about those."""

from functools import cache
from typing import Any

from fem_locomotion.case.load import load_case
from fem_locomotion.case.schema import Case
from fem_locomotion.runs.identity import dotted_keys
from fem_locomotion.support.cautions import Caution

PAPERS = ("undulatory", "crawling", "inching", "undulatory-optimal", "crawling-optimal", "inching-optimal", "beam")
# They do not change the problem, or a run fills them in from the mesh.
IGNORED = ("output.", "solver.", "optimizer.", "accuracy", "muscles.segments", "substrate.pad_length")


def with_papers_note(case: Case, warnings: list[Caution]) -> tuple[list[str], list[Caution]]:
    """The notes and the warnings that stand for these warnings."""
    coarse = [each for each in warnings if each.kind == "coarse"]
    if not coarse or case.units or _problem(case) not in _papers():
        return [], warnings
    keys = ", ".join(dict.fromkeys(str(each.key) for each in coarse))
    note = f"This keeps the paper's coarse numerics ({keys}); `verify` tells the error."
    return [note], [each for each in warnings if each.kind != "coarse"]


def _problem(case: Case) -> dict[str, Any]:
    keys = {key: value for key, value in dotted_keys(case).items() if not key.startswith(IGNORED)}
    return keys | {"body.degree": case.body.degree or 1}


@cache
def _papers() -> list[dict[str, Any]]:
    return [_problem(load_case(name)) for name in PAPERS]
