"""How a long tube changes the best valve schedule of the bundled PneuNet, and what is lost by ignoring it.

python benchmarks/long_tube.py [SOLVES]
"""

import sys

from checks import check_run

import fem_locomotion as fl
from fem_locomotion.runs.run import Run

LONG = 1.8e9  # Pa s/m³: 1 m with a bore of 0.8 mm


def show(label: str, run: Run) -> None:
    check_run(run.summary)
    steps = run.case.cycle_steps
    valve, chamber = run.tables["schedule"]["pressure_ribs_kPa"][:8], run.history["pressure_ribs"][-steps:] / 1e3
    print(f"{label}: {run.summary['body_lengths_per_cycle']:.4f} body lengths per cycle")
    print(f"  valve {valve.round(1)} kPa; chamber {chamber.min():.1f} to {chamber.max():.1f} kPa", flush=True)


def main(solves: int = 5) -> None:
    tube = fl.load_case("pneunet", {"accuracy": 0, "optimizer.max_solves": solves, "chambers.ribs.resistance": LONG})
    show("Optimised with the tube", fl.optimize(tube))
    show("Optimised with no tube", ignoring := fl.optimize(fl.load_case(tube, {"chambers.ribs.resistance": None})))
    show("That schedule, behind the tube", fl.simulate(tube, ignoring.control))
    show("The hand-set wave, behind the tube", fl.simulate(tube))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
