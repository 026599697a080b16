"""Plays the bundled case `steering` on targets that its training did not meet, and draws the paths.

With --train, it first trains the controller from no weights and on longer steps, in the folder that follows.
"""

import argparse
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from checks import check_below, check_run

import fem_locomotion as fl

FIGURE = Path(__file__).parents[1] / "docs/figures/steering.png"
# Long steps are cheap, but damp a wobble that the true motion has. Shorter ones then train it away.
STAGES = {
    "rough": {"time.step": 0.2, "time.scheme": "symplectic-euler"},
    "fine": {"time.step": 0.1, "optimizer.max_solves": 16},
}
START = np.array([5.0, 0.0])
TARGETS = [
    START + radius * np.array([-np.cos(angle), np.sin(angle)])
    for radius, count in ((6, 13), (3, 7))
    for angle in np.linspace(-np.pi / 2, np.pi / 2, count)
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--train", metavar="FOLDER")
    case = fl.load_case("steering")
    if folder := parser.parse_args().train:
        case = fl.load_case(case, {"controller.layers": None})
        for stage, changes in STAGES.items():
            started = time.process_time()
            run = fl.optimize(fl.load_case(case, changes), out=Path(folder) / stage, resume=True)
            check_run(run.summary)
            print(f"{stage}: {run.summary['forward_solves']} solves, {time.process_time() - started:.0f} CPU s.")
            case = fl.load_case(case, {"controller": run.case.controller})
    body, misses = fl.Simulator(case), []
    figure, axes = plt.subplots(figsize=(7, 4.4), layout="constrained")
    for index, (x, y) in enumerate(TARGETS):
        body.reset({"objective.target.0": x, "objective.target.1": y})
        path = [body.centroid]
        while body.time < case.time.duration:
            body.step()
            path.append(body.centroid)
        misses.append(np.linalg.norm(path[-1] - [x, y, 0]))
        ahead, right = START[0] - np.array(path)[:, 0], np.array(path)[:, 1]
        (line,) = axes.plot(right, ahead, color=f"C{index % 10}", linewidth=1, marker="o", markevery=[-1], markersize=4)
        axes.plot(y, START[0] - x, "+", color=line.get_color(), markersize=12)
    axes.set(
        aspect="equal", xlabel="to the right", ylabel="ahead", title="The centroid's paths, ends (•) and targets (+)"
    )
    figure.savefig(FIGURE, dpi=100)
    print(
        f"{len(misses)} targets: mean miss {np.mean(misses):.3f}, worst {np.max(misses):.3f}, of a body length of 10."
    )
    check_below("the mean miss", np.mean(misses), 0.5)


if __name__ == "__main__":
    main()
