"""The error against the time, for Taylor-Hood and selective cells, on six cases of five silicone robots.

Each robot is solved as a draft at three sizes of cell. The reference has Taylor-Hood cells of the second size, each
split in eight. It is still a little stiff, so the true errors are larger.

Usage: python benchmarks/elements.py [PICTURE.png]
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from checks import check_below

import fem_locomotion as fl

CASES = Path(__file__).parent / "cases"
ELEMENTS = ("selective", "taylor-hood")
# A ramp in five steps, with no weight and nothing to rub on.
BENCH = {
    "substrate": {"contact": "none"},
    "muscles": {"response_time": 0},
    "time": {"duration": 1, "step": 0.2},
    "body.clamp": "head",
}
BENCH |= {"gait": {"kind": "standing-wave", "amplitude": 1, "frequency": 0.25, "wave_number": 0.5}}
SWELLS = BENCH | {"chambers.net": {"pressure": "16 kPa"}}


class Robot(NamedTuple):
    case: Path
    changes: dict[str, Any]
    sizes: tuple[float, float, float]  # in mm
    swelling: bool = False  # whether its figure is the cavity's swelling, and not the one that the run leads with


ROBOTS = {
    "PneuNet, swelling": Robot(CASES / "pneunet.toml", SWELLS, (6.4, 5, 3.3), swelling=True),
    "PneuNet, travel": Robot(CASES / "pneunet.toml", {}, (6.4, 5, 3.3)),
    "Thin-walled PneuNet, bend": Robot(CASES / "thin_pneunet.toml", BENCH, (6.4, 5, 3.3)),
    "Round bender, bend": Robot(CASES / "bender.toml", BENCH, (6.4, 4.5, 3.2)),
    "Notched finger, bend": Robot(CASES / "finger.toml", BENCH, (4, 2.8, 2)),
    "Pipe worm, travel": Robot(CASES / "pipe_worm.toml", {}, (12, 8, 5)),
}


def draft(robot: Robot, element: str, size: float, refine: int = 0) -> tuple[float, float]:
    """The figure, and the seconds of the solve."""
    numerics = {"accuracy": 0, "body.element": element, "body.mesh_size": size, "body.refine": refine}
    run = fl.simulate(fl.load_case(robot.case, robot.changes | numerics))
    volumes = run.history.get("volume_net")
    figure = volumes[-1] / volumes[0] - 1 if robot.swelling else run.summary["figure_value"]
    seconds = run.summary["solve_seconds"]
    print(f"  {element:12}{size:5g} mm{run.summary['unknowns']:9,} unknowns{seconds:8.1f} s  {figure:.5g}", flush=True)
    return figure, seconds


def main() -> None:
    picture, panels = plt.subplots(2, 3, figsize=(9, 5.4), sharey=True, layout="constrained")
    for (name, robot), axes in zip(ROBOTS.items(), panels.flat, strict=True):
        print(name)
        reference, errors = draft(robot, "taylor-hood", robot.sizes[1], refine=1)[0], {}
        for element in ELEMENTS:
            figures, seconds = np.array([draft(robot, element, size) for size in robot.sizes]).T
            errors[element] = 100 * np.abs(figures / reference - 1)
            axes.loglog(seconds, errors[element], "o-", label=element)
            print(f"  {element:12} errors: {', '.join(f'{error:.1f}%' for error in errors[element])}")
        check_below(f"the finest error of {name}, in per cent", errors["taylor-hood"][-1], 15)
        axes.set(title=name, xlabel="Seconds of the solve")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    for axes in panels[:, 0]:
        axes.set_ylabel("Error, %")
    panels[0, 0].legend()
    if len(sys.argv) > 1:
        picture.savefig(sys.argv[1], dpi=110)


if __name__ == "__main__":
    main()
