"""Runs seeded random pairs of mechanisms, and lists those that break a law of mechanics or an invariance.

Usage: python random_cases.py [COUNT [FIRST SEED]]
"""

import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Collection, Iterator
from pathlib import Path
from unittest.mock import patch

from mpi4py import MPI  # noqa: F401

import numpy as np
from error_estimates import OutOfTime, out_of_time
from seeded_pairs import SeededPair, spelled

import fem_locomotion as fl
from fem_locomotion.diagnostics.energy import EnergyBalance
from fem_locomotion.runs.run import Run

SECONDS = 120  # of the processor, for one seed
UNEXPLAINED = 1e-4  # of the energy that is put in. The solver's tolerance can leave half of this
# Of the largest displacement. In a tetrahedron, a point load's samples depend on the order of the corners.
DIFFERENCES = {"linear": 1e-4, "quadratic": 1e-4, "tetrahedra": 2e-3}
# Each case is written again in all the ways of a row at once, and in each alone only if that changes its motion.
TWINS = (
    ("mirrored", "from a file", "unitless", "weight as force", "split"),
    ("posed", "spelled", "lame", "table"),
)


def checked(case: dict, optimising: bool = False) -> tuple[Run, list[str]]:
    """The run, and what its own checks find. A sound model leaves far less unexplained energy than they warn of."""
    with patch.object(EnergyBalance, "warnings", autospec=True, side_effect=EnergyBalance.warnings) as warnings:
        run = (fl.optimize if optimising else fl.simulate)(fl.load_case({}, case))
    energy = warnings.call_args.args[0]
    faults = [f"{each.kind}: {each}" for each in run.summary["warnings"] if each.kind in ("energy", "unstable")]
    if not (share := energy.unexplained / energy.put_in) < UNEXPLAINED:
        faults.append(f"unexplained: {share:.1e} of the energy")
    return run, faults


def marker_paths(run: Run) -> np.ndarray:
    return np.transpose(list(run.tables["markers"].values())[1:]).reshape(len(run.time), -1, 3)


def difference(seed: int, folder: Path, ways: Collection[str], plain: Run) -> float:
    """Between the motion of the case that is written in these ways and that of the plain one."""
    twin = SeededPair(seed, folder, ways)
    case = twin.keys
    if "table" in ways:
        header = ",".join(["time", *(f"u{index}" for index in range(plain.control.shape[1]))])
        np.savetxt(
            path := folder / f"{seed}.csv",
            np.c_[plain.time[1:], plain.control],
            "%.17g",
            ",",
            comments="",
            header=header,
        )
        case |= {"gait": {"kind": "table", "file": path}}
    if "table" in ways or "unitless" in ways:  # these have other numerical defaults
        case["material.viscosity"] = plain.case.material.viscosity / twin.metre**4
        case["substrate.smoothing"] = plain.case.substrate.smoothing * twin.metre
    run = fl.simulate(fl.load_case({}, spelled(case) if "spelled" in ways else case))
    paths = marker_paths(plain)
    return np.abs(twin.original(marker_paths(run)) - paths).max() / np.abs(paths - paths[0]).max()


def findings(seed: int, folder: Path) -> Iterator[str]:
    pair = SeededPair(seed, folder)
    case, allowed = pair.keys, DIFFERENCES[pair.cells]
    plain, faults = checked(case)
    yield from faults
    for ways in TWINS:
        if not (together := difference(seed, folder, ways, plain)) < allowed:
            alone = {way: difference(seed, folder, [way], plain) for way in ways}
            culprits = [f"{way} by {size:.1e}" for way, size in alone.items() if not size < allowed]
            yield f"differs: {', '.join(culprits) or f'{ways} by {together:.1e}'}"
    if seed % 6 == 5:
        goal = {"objective": {"direction": [-1, 0, 0], "bounds": [-0.1, 0.1]}, "optimizer.max_solves": 3}
        yield from (f"optimised, {fault}" for fault in checked(case | goal, optimising=True)[1])


def findings_in_time(seed: int, folder: Path) -> Iterator[str]:
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
    try:
        yield from findings(seed, folder)
    except fl.SolveError as error:
        yield f"failed: {error}"
    except fl.InputError as error:
        yield f"refused: {error}"
    except (OutOfTime, Exception):  # PETSc wraps what is raised inside a solve
        yield f"crashed: {traceback.format_exc()}" if signal.getitimer(signal.ITIMER_VIRTUAL)[0] else "out of time"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def main(count: str = "300", first: str = "0") -> None:
    signal.signal(signal.SIGVTALRM, out_of_time)
    faulty, seconds = [], []
    with tempfile.TemporaryDirectory() as name:
        for seed in range(int(first), int(first) + int(count)):
            start, label = time.process_time(), SeededPair(seed, Path(name)).label
            found = list(findings_in_time(seed, Path(name)))
            seconds.append(time.process_time() - start)
            faulty += [seed] * bool(found)
            print(f"{seed} {label}: {seconds[-1]:.1f} s", *found, sep="\n    ", flush=True)
    print(f"{len(faulty)} of {count} have findings: {faulty}. The median takes {np.median(seconds):.1f} s.")


if __name__ == "__main__":
    main(*sys.argv[1:])
