"""Compares the default optimiser with L-BFGS-B on seeded problems of every kind of goal.

Usage: python optimisers.py [COUNT [FIRST SEED]]
"""

import sys

import numpy as np
from checks import check_below, check_run

import fem_locomotion as fl

WORST = 0.3  # twice the largest excess in the manual


def seeded_problem(seed: int) -> dict:
    random = np.random.default_rng(seed)
    gait, ratio = ("undulatory", "crawling", "inching")[seed % 3], random.uniform(2, 10)
    length, friction, reach = random.uniform(7, 14), 10 ** random.uniform(-1, 0), random.uniform(0.1, 0.5)
    aside = random.uniform(-0.15, 0.15) * length * (gait == "undulatory")
    point = [length * (0.5 - reach), aside, 0]
    goals = [{"target": point}, {"target": point}, {"direction": [-1, 0, 0]}]
    goals += [{"waypoints": [{"time": 1.2, "point": [(point[0] + length / 2) / 2, 0, 0]}, {"time": 2, "point": point}]}]
    weights = [{}, {"time_smoothness": 10 ** random.uniform(-3, 0)}, {"space_smoothness": 10 ** random.uniform(-1, 1)}]
    weights += [{"dissipation": 10 ** random.uniform(-3, -2)}, {"regularization": 10 ** random.uniform(-2, 0)}]
    changes = {
        "body.size": [length, 1, 1],
        "body.cells": [10, 2, 2],
        "substrate.forward": friction,
        "substrate.backward": friction * (1 if gait == "undulatory" else ratio),
        "substrate.lateral": friction * ratio,
        "time": {"duration": 2, "step": 0.1},
        "objective": goals[seed % 4] | weights[seed % 5] | {"bounds": [-0.3, 0.3 * (gait != "inching")]},
        "optimizer": {"max_solves": 60},
    }
    if random.uniform() < 0.5:
        changes["gait"] = {"amplitude": 0.1, "wave_number": random.choice([-1, 1])}
    return fl.load_case(f"{gait}-optimal", changes)


def main(count: str = "20", first: str = "0") -> None:
    excesses = []
    for seed in range(int(first), int(first) + int(count)):
        case = seeded_problem(seed)
        auto, lbfgs = (fl.optimize(fl.load_case(case, {"optimizer.method": each})) for each in ("auto", "lbfgs"))
        check_run(auto.summary)
        # Near zero, a cost is judged beside a hundredth of what there was to gain.
        excesses.append((auto.cost - lbfgs.cost) / max(abs(lbfgs.cost), 0.01 * abs(lbfgs.iterations["cost"][0])))
        solves = auto.summary["forward_solves"]
        print(f"seed {seed}: auto {auto.cost:.4g} in {solves}, lbfgs {lbfgs.cost:.4g}: {excesses[-1]:+.0%}", flush=True)
    excess = np.array(excesses)
    print(
        f"auto wins {np.sum(excess < -0.1)} and loses {np.sum(excess > 0.1)} by over 10%; at worst {excess.max():+.0%}"
    )
    check_below("auto's worst excess over lbfgs", excess.max(), WORST)


if __name__ == "__main__":
    main(*sys.argv[1:])
