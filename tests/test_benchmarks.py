"""The benchmarks refuse to report the time of a wrong answer."""

from runpy import run_path

import numpy as np
import pytest
from support import ROOT, small

import fem_locomotion as fl

CHECKS = run_path(str(ROOT / "benchmarks/checks.py"))
check_run, check_close = CHECKS["check_run"], CHECKS["check_close"]


def test_a_run_must_end_well_and_give_its_figure():
    summary = fl.simulate(small()).summary
    check_run(summary, figure=1.04 * summary["figure_value"])
    with pytest.raises(SystemExit, match="Wrong result: the travel of simulate undulatory"):
        check_run(summary, figure=1.06 * summary["figure_value"])
    with pytest.raises(SystemExit, match="status failed"):
        check_run(summary | {"status": "failed"})


def test_a_search_must_neither_stall_nor_end_above_its_cost():
    summary = fl.optimize(small("crawling-optimal", {"optimizer.max_solves": 3})).summary
    check_run(summary, cost=summary["cost"])
    with pytest.raises(SystemExit, match="Poor result: the cost"):
        check_run(summary, cost=0.99 * summary["cost"])
    with pytest.raises(SystemExit, match="stalled: no trial"):
        check_run(summary | {"stop_kind": "stalled", "stop_reason": "stalled: no trial could be solved"})


@pytest.mark.parametrize("found", [[-1, 0], [1, 0.1], [np.nan, 0]])
def test_a_vector_must_point_the_right_way_and_be_a_number(found):
    with pytest.raises(SystemExit, match="Wrong result"):
        check_close("the displacement", found, [1, 0], 0.05)
