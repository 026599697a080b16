"""The benchmarks. Every figure is a ratio within this one run, so use an otherwise idle machine.
Each checks the answer that it times, against a value of the manual, an earlier run or the run that it is compared with.

Usage: python benchmarks/run.py [forward robots rod split refined accurate kernels optimisers unseen ranks growth large]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

from checks import CLOSE, DRAFT_ERROR, SAME, check_close, check_run

import fem_locomotion as fl

HERE = Path(__file__).parent
MPIRUN = str(Path(sys.executable).with_name("mpirun"))
TARGETS = {"undulatory-optimal": 6.10, "crawling-optimal": 1.75, "inching-optimal": 0.56}
CASES = HERE / "cases"
LAG = ("muscles.response_time=0.1", "muscles.interval=0.1", "accuracy=0.02")
DRAFT = "accuracy=0"
UNDULATORY = [1.6540755, 0.0258925, 0.0010185]  # its displacement, by a separately written solver
BLOCK_TRAVEL = 2.255e-3  # of dry_block in a cycle, by the exact 1D solution
# The command, case and settings, the target in plain runs, and what `check_run` is to ask of the answer.
ACCURATE = [
    ("simulate", "undulatory", ("body.degree=2", "time.scheme=bdf2"), 0.08, {"figure": 1.77255, "tolerance": SAME}),
    ("simulate", CASES / "milk_snake_refined.toml", (), 0.25, {"figure": 38.1e-3}),
    ("simulate", CASES / "caterpillar_meshed.toml", (), 0.3, {"figure": 2.67e-3}),
    ("optimize", CASES / "silicone_cycle.toml", (), 4, {"cost": -0.18}),
    ("optimize", "undulatory-optimal", LAG, 8, {"cost": 7.7}),
    ("simulate", "earthworm", (DRAFT,), 3, {"figure": 11.3e-3}),
    ("simulate", "pegs", (DRAFT,), 3, {"figure": 44e-3}),
    ("simulate", "step", (DRAFT,), 3, {"figure": 3.28e-3}),
    ("simulate", "swimmer", (), 3, {"figure": 0.1707e-3}),
    ("simulate", CASES / "dry_block.toml", (), 0.6, {"figure": BLOCK_TRAVEL}),
    ("simulate", CASES / "pipe_worm.toml", (), 6, {"figure": 7.6e-3, "tolerance": DRAFT_ERROR}),
    ("simulate", CASES / "pneunet.toml", (), 10, {"figure": 11.1e-3, "tolerance": DRAFT_ERROR}),
    ("optimize", "worm", (), 3, {"cost": -1.17e-3}),
]
# The case and its settings, the target in plain runs, and the displacement.
ROBOTS = [
    ("pneunet", (), 1, [-11.1e-3, 0, 0]),
    ("pneunet", ("body.clamp=head", "substrate.ground=false"), 1, [-5.2e-3, 0, -22.7e-3]),
    ("pipe_worm", (), 0.5, [-7.45e-3, 0, 1.35e-3]),
]
PNEUNET_SIZES = ("2.8", "1.4")  # of its cells in mm, for about 45,000 unknowns and for over ten times its draft's


def python(*arguments: Any, ranks: int = 1) -> list[str]:
    return [MPIRUN, "-n", str(ranks)] * (ranks > 1) + [sys.executable, *map(str, arguments)]


def script(name: str, *arguments: str, ranks: int = 1) -> dict[str, Any]:
    return json.loads(subprocess.check_output(python(HERE / name, *arguments, ranks=ranks)).splitlines()[-1])


@cache
def plain_run() -> float:
    run = script("plain_dolfinx.py")
    check_close("the plain run's displacement", run["displacement"], UNDULATORY, SAME)
    print(f"one plain run: {run['solve_seconds']:.2f} s")
    return run["solve_seconds"]


def sweeps(
    case: str | Path, *settings: str, moves: list[float], tolerance: float = SAME, ranks: int = 1
) -> dict[str, Any]:
    """The result of sweeps.py, once its displacement is seen to be `moves`."""
    run = script("sweeps.py", str(case), *settings, ranks=ranks)
    check_close(f"the displacement of {' '.join([Path(case).stem, *settings])}", run["displacement"], moves, tolerance)
    return run


def installed(module: str, name: str) -> bool:
    if not (found := find_spec(module) is not None):
        print(f"{name} is not installed: pip install '.[bench]'")
    return found


def command(
    verb: str, case: str | Path, *settings: str, ranks: int = 1, report: bool = False, **expected: float
) -> dict[str, Any]:
    """The run's summary and iterations, with the process's seconds and peak memory. `expected` goes to `check_run`."""
    with tempfile.TemporaryDirectory() as folder:
        options = [f"--set={setting}" for setting in settings] + ["--quiet", "--out", folder]
        start = time.perf_counter()
        process = subprocess.Popen(
            python(HERE.parent / "run.py", verb, case, *options, *["--no-report"] * (not report), ranks=ranks)
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{verb} {case} failed")
        measured = {"wall": time.perf_counter() - start, "peak_mib": usage.ru_maxrss / 1024}
        run = fl.load_run(folder)
        check_run(run.summary, **expected)
        return run.summary | measured | {"iterations": run.iterations}


def forward() -> None:
    command("simulate", "undulatory", report=True)
    plain, rounds = plain_run(), [sweeps("undulatory", "--floor", moves=UNDULATORY) for _ in range(5)]
    bare, reported = ([command("simulate", "undulatory", report=report) for _ in range(3)] for report in (False, True))
    for run in bare + reported:
        check_close("the command's displacement", run["displacement"], UNDULATORY, SAME)
    seconds = {sweep: median(each[sweep] for each in rounds) for sweep in ("forward", "adjoint")}
    solve, wall = (median(each[key] for each in bare) for key in ("solve_seconds", "wall"))
    print(f"forward sweep: {plain / seconds['forward']:.1f} times faster (target 100)")
    print(f"solve_seconds of the command, between its writes: {plain / solve:.1f} times faster")
    print(f"adjoint sweep: {seconds['adjoint'] / seconds['forward']:.2f} forward sweeps (target 0.4)")
    print(f"whole process, --no-report: {wall / plain:.2f} plain runs (target 0.4)")
    print(f"whole process with its report: {median(each['wall'] for each in reported) / wall:.2f} times that")
    for sweep, total in seconds.items():
        floor = 0.0
        for phase, (count, _) in rounds[0]["phases"][sweep].items():
            cost = median(each["phases"][sweep][phase][1] for each in rounds)
            floor += count * cost
            print(f"  {sweep:8}{phase:18}{count:5} × {1e3 * cost:6.3f} ms = {count * cost / total:4.0%}")
        print(f"  {sweep} takes {total / floor:.2f} times its floor")


def robots() -> None:
    plain = plain_run()
    for name, settings, target, moves in ROBOTS:
        run = sweeps(CASES / f"{name}.toml", DRAFT, *settings, moves=moves, tolerance=DRAFT_ERROR)
        print(
            f"{' '.join([name, *settings])}: {run['forward'] / plain:.2f} plain runs (target {target}), "
            f"{run['forward'] / run['duration']:.1f} times real time, {run['factorisations']} factorisations; "
            f"adjoint {run['adjoint'] / run['forward']:.2f} forward sweeps (target 0.4)"
        )
    if installed("mujoco", "MuJoCo"):
        blocks = [script("mujoco_block.py") for _ in range(3)]
        check_close("MuJoCo's travel", blocks[0]["travel_mm"] / 1e3, BLOCK_TRAVEL, DRAFT_ERROR)
        runs = [command("simulate", CASES / "dry_block.toml", DRAFT, figure=BLOCK_TRAVEL) for _ in range(3)]
        theirs, ours = (median(run["solve_seconds"] for run in each) for each in (blocks, runs))
        print(f"dry_block: {ours:.2f} s, {theirs / ours:.1f} times faster than MuJoCo (target 4)")


def refined() -> None:
    for size in (None, *PNEUNET_SIZES):
        settings = [DRAFT, "time.duration=0.3", "--forward", *([f"body.mesh_size={size}"] if size else [])]
        run = sweeps(CASES / "pneunet.toml", *settings, moves=[-0.2e-3, 0, 1.8e-3], tolerance=DRAFT_ERROR)
        print(
            f"pneunet, {run['unknowns']:,} unknowns, 6 steps: {run['forward']:.1f} s, "
            f"{run['factorisations']} factorisations, {run['peak_mib'] - run['start_mib']:,.0f} MiB above start-up"
        )


def split() -> None:
    for cells, moves in {
        "[40,6,6]": [0.400040, 0.014072, 0.000885],
        "[80,8,8]": [0.404166, 0.014497, 0.000857],
    }.items():
        settings = (f"body.cells={cells}", "time.duration=1", "--forward")
        one, two = (sweeps("undulatory", *settings, moves=moves, ranks=n)["forward"] for n in (1, 2))
        print(f"undulatory on {cells} cells: {one:.2f} s, and {one / two:.2f} times faster on two ranks (target 1.6)")


def optimisers() -> None:
    command("optimize", "crawling-optimal", "optimizer.max_solves=4")
    for case, target in TARGETS.items():
        plain, run = plain_run(), command("optimize", case, cost=target)
        reached = run["iterations"]["seconds"][run["iterations"]["cost"] <= target][0]
        print(
            f"{case}: J = {run['cost']:.4f} after {run['forward_solves']} solves and "
            f"{run['solve_seconds'] / plain:.2f} plain runs (target 4); "
            f"J ≤ {target} after {reached / plain:.2f} plain runs"
        )


def accurate() -> None:
    plain = plain_run()
    for verb, case, settings, target, expected in ACCURATE:
        repeats = 3 if target < 1 else 1
        seconds = median(command(verb, case, *settings, **expected)["solve_seconds"] for _ in range(repeats))
        print(f"{verb} {Path(case).stem} {' '.join(settings)}: {seconds / plain:.3f} plain runs (target {target})")


def rod() -> None:
    if not installed("elastica", "PyElastica"):
        return
    snake = script("pyelastica_snake.py")
    theirs, travel = snake["seconds_per_period"], snake["lengths_per_period"]
    check_close("PyElastica's travel", travel, 0.159, CLOSE)
    for cycles in (2, 4):
        runs = [command("simulate", CASES / "slender_snake.toml", f"time.duration={2 * cycles}") for _ in range(3)]
        check_close("the snake's travel, beside the rod's,", runs[0]["body_lengths_per_cycle"], travel, 2 * CLOSE)
        ours = median(run["solve_seconds"] for run in runs) / cycles
        print(
            f"over {cycles} cycles, one takes {ours:.2f} s, {theirs / ours:.1f} times faster than PyElastica (target 3)"
        )


def kernels() -> None:
    subprocess.run(python(HERE / "kernels.py"), check=True)
    for case in ("undulatory", "inchworm", "crawler", "pegs"):
        with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, XDG_CACHE_HOME=cache):
            brief = ("optimize", case, "optimizer.max_solves=3", "time.duration=0.2", "objective.periodic=false", DRAFT)
            cold, warm = (command(*brief) for _ in range(2))
        check_close(f"the cost of {case} on new kernels", cold["cost"], warm["cost"], SAME)
        print(f"optimize {case}: the first run compiles for {cold['wall'] - warm['wall']:.0f} s (target 30)")


def unseen() -> None:
    subprocess.run(python(HERE / "optimisers.py"), check=True)


def ranks() -> None:
    def seconds(*settings: str, ranks: int = 1) -> float:
        body = ("body.cells=[80,8,8]", "time.duration=0.25")
        run = command("simulate", "undulatory", *body, *settings, ranks=ranks)
        check_close(
            f"the displacement with {settings[0]}", run["displacement"], [-0.0418478, 0.0028566, 0.0005047], SAME
        )
        return run["solve_seconds"]

    for method in ("lu", "gamg", "mumps"):
        one, two = (seconds(f"solver.linear={method}", "solver.distribute=always", ranks=n) for n in (1, 2))
        print(f"80 × 8 × 8, 5 steps, {method}: {one:.1f} s on one rank, {two:.1f} s on two")
    for case, *settings in (["undulatory-optimal"], ["undulatory-optimal", "optimizer.starts=2"]):
        one, two = (command("optimize", case, *settings, ranks=n, cost=TARGETS[case])["solve_seconds"] for n in (1, 2))
        print(f"optimize {case} {' '.join(settings)}: two ranks are {one / two:.2f} times faster (target 1.5)")


def growth() -> None:
    def measure(*settings: str, moves: list[float]) -> tuple[float, float]:
        runs = [sweeps("undulatory", *settings, moves=moves) for _ in range(3)]
        return median(run["forward"] + run["adjoint"] for run in runs), runs[0]["peak_mib"] - runs[0]["start_mib"]

    seconds, memory = measure(moves=UNDULATORY)
    finer, finer_moves = "body.cells=[200,2,2]", [1.770998, 0.032943, 0.000990]
    for label, (setting, moves) in {
        "ten times the cells along it": (finer, finer_moves),
        "ten times the steps, shorter": ("time.step=0.005", [1.804830, 0.032039, 0.001056]),
        "ten times the steps, for longer": ("time.duration=40", [16.90948, 0.16896, 0.00102]),
    }.items():
        more_seconds, more_memory = measure(setting, moves=moves)
        print(
            f"{label}: {more_seconds / seconds:.1f} × the time (target 15), "
            f"{more_memory / memory:.1f} × the memory (target 10)"
        )
    short, long = (
        command(
            "optimize",
            "crawling-optimal",
            "optimizer.survey=false",
            "optimizer.tolerance=0",
            f"optimizer.max_solves={n}",
            cost=2.3,
        )
        for n in (15, 60)
    )
    print(
        f"peak memory after {long['forward_solves']} solves: {long['peak_mib'] / short['peak_mib']:.2f} × that after 15"
    )
    free, tight = (sweeps("undulatory", finer, f"solver.memory={m}", moves=finer_moves) for m in (1024, 20))
    print(f"200 × 2 × 2 with solver.memory = 20: a peak of {tight['peak_mib']:.0f} MiB against {free['peak_mib']:.0f}")


def large() -> None:
    for method in ("lu", "gamg", "mumps"):
        settings = ("body.cells=[180,16,16]", "time.duration=0.15", f"solver.linear={method}")
        run = sweeps("undulatory", *settings, moves=[-0.0463, 0.0030, 0.0005], tolerance=CLOSE, ranks=2)
        print(
            f"{run['unknowns']:,} unknowns, 3 steps, 2 ranks, {method}: forward {run['forward']:.0f} s, "
            f"adjoint {run['adjoint']:.0f} s, {run['peak_mib']:,.0f} MiB in all"
        )


PARTS: dict[str, Callable[[], None]] = {
    part.__name__: part
    for part in (forward, robots, rod, split, refined, accurate, kernels, optimisers, unseen, ranks, growth, large)
}

if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    if unknown := set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(f"Unknown part: {', '.join(unknown)}. Choose from: {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        print(f"\n== {name}")
        PARTS[name]()
