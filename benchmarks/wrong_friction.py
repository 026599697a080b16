"""How far a snake misses its target when the forward friction is wrong: blind, robust, and with feedback.

The gaits are trained at 0 and ±19% of the friction, and tested at six other values. Arguments such as
`body.cells=[10,2,2]` change the case.
"""

import sys
import time
from pathlib import Path

import numpy as np
from checks import check_below, check_run

import fem_locomotion as fl
from fem_locomotion.case.load import parse_overrides

CASE = Path(__file__).parent / "cases/snake_to_target.toml"
ERRORS = np.array([-0.25, -0.15, -0.05, 0.05, 0.15, 0.25])
UNCERTAIN = {"uncertain": {"substrate.forward": [0.225, 0.375]}}
FEEDBACK = {"sensors.aim.kind": "target", "controller.kind": "linear"}
NETWORK = FEEDBACK | {"controller.kind": "network"}
# The changes, and the mean miss in mm above which the search has done poorly.
SEARCHES = {
    "nominal": ({}, 17),
    "robust": (UNCERTAIN, 12),
    "linear": (UNCERTAIN | FEEDBACK, 2),
    "network": (UNCERTAIN | NETWORK, 2),
}


def main() -> None:
    case = fl.load_case(CASE, {"accuracy": 0, "optimizer.max_solves": 40} | parse_overrides(sys.argv[1:]))
    print("Miss in mm, with the friction off by", *(f"{error:+.0%}" for error in ERRORS))
    for name, (changes, limit) in SEARCHES.items():
        started = time.process_time()
        run = fl.optimize(fl.load_case(case, changes))
        seconds = time.process_time() - started
        floors = [fl.load_case(run.case, {"uncertain": None, "substrate.forward": 0.3 * (1 + e)}) for e in ERRORS]
        misses = 1e3 * np.array([fl.simulate(floor, run.control).summary["target_miss"] for floor in floors])
        print(
            f"{name:14}",
            *(f"{miss:5.2f}" for miss in misses),
            f"| mean {misses.mean():.2f}, worst {misses.max():.2f}",
            f"| {run.summary['forward_solves']} solves ({run.summary['stop_kind']}), {seconds:.0f} CPU s",
            flush=True,
        )
        check_run(run.summary)
        check_below(f"the mean miss of the {name} search", misses.mean(), limit)


if __name__ == "__main__":
    main()
