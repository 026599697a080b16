"""The simulated steps that the adjoint and CMA-ES need for the same reward, on the same Gymnasium environment.

Both choose all the commands of an episode, from the same gait. It needs the extras `gym` and `bench`.
"""

import argparse
import time

import cma
import gymnasium
import numpy as np
from checks import SAME, check_close, check_run

import fem_locomotion as fl

CHANGES = {
    "body.cells": [8, 2, 1],
    "time": {"duration": 2, "step": 0.1},
    "muscles": {"layout": "sideways", "segments": 4, "response_time": 0.1},
    "gait.wave_number": -1,
    "objective": {"target": [2, 1.5, 0]},
    "optimizer": {"max_solves": 30},
}
SHARES = (0.9, 0.99)  # of the gain in reward that the adjoint's search makes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=6000, help="the most that CMA-ES may take")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    case = fl.load_case("snake", CHANGES)
    env, guess, steps = gymnasium.make("fem_locomotion:Locomotion-v0", case=case), fl.simulate(case), case.time.steps

    def cost(commands: np.ndarray) -> float:
        env.reset(seed=0)
        total = 0.0
        for action in np.reshape(commands, (steps, -1)):
            _, reward, ended, _, _ = env.step(action)
            total -= float(reward)
            if ended:
                break
        return total

    fl.optimize(fl.load_case(case, {"optimizer.max_solves": 3}))  # compiles the kernels
    started = time.process_time()
    run = fl.optimize(case)
    seconds, first, best = time.process_time() - started, cost(guess.control), cost(run.control)
    check_run(run.summary, cost=3.3)
    check_close("the environment's cost", best, run.cost, SAME)
    print(f"The reward goes from {-first:.4f} to {-best:.4f}", end=" ")
    print(f"in {run.summary['forward_solves']} solves and {seconds:.1f} CPU s.")

    goals = {share: first + share * (best - first) for share in SHARES}
    options = {"bounds": [-0.3, 0.3], "seed": arguments.seed, "verbose": -9}
    strategy, started = cma.CMAEvolutionStrategy(guess.control.ravel(), 0.15, options), time.process_time()
    while goals and strategy.countevals < arguments.episodes:
        strategy.tell(trials := strategy.ask(), [cost(each) for each in trials])
        for share in [share for share, goal in goals.items() if strategy.best.f <= goal]:
            solves = run.iterations["forward_solves"][np.argmax(run.iterations["cost"] <= goals.pop(share))]
            episodes, seconds = strategy.countevals, time.process_time() - started
            print(f"{share:.0%} of that gain: {solves * steps:,} steps with the adjoint, and with CMA-ES", end=" ")
            print(f"{episodes * steps:,} ({episodes / solves:.0f} times as many) in {seconds:.0f} CPU s.", flush=True)
    if goals:
        print(
            f"After {strategy.countevals * steps:,} steps and {time.process_time() - started:.0f} CPU s,",
            f"CMA-ES has {(first - strategy.best.f) / (first - best):.1%} of the gain.",
        )


if __name__ == "__main__":
    main()
