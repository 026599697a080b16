"""The Python functions that solve. Nothing is written or printed unless asked.

Each takes a case, or anything that `load_case` does. Under MPI, call them on every rank of `comm`, which is
all ranks by default.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fem_locomotion.case.load import CaseSource, load_case
from fem_locomotion.results.folder import Destination
from fem_locomotion.results.run import Run
from fem_locomotion.tasks import gradient as gradient_task
from fem_locomotion.tasks import optimize as optimize_task
from fem_locomotion.tasks import simulate as simulate_task
from fem_locomotion.tasks.job import Setting, prepare

type Folder = str | os.PathLike[str] | None


def _setting(
    comm: MPI.Comm | None, out: Folder = None, overwrite: bool = False, resume: bool = False, report: bool = False
) -> Setting:
    destination = None if out is None else Destination(Path(out), overwrite, resume, report)
    return Setting(MPI.COMM_WORLD if comm is None else comm, destination)


def simulate(
    case: CaseSource,
    control: np.ndarray | None = None,
    *,
    out: Folder = None,
    overwrite: bool = False,
    resume: bool = False,
    report: bool = False,
    comm: MPI.Comm | None = None,
) -> Run:
    """Run the case's gait, or `control` (steps by controls) in its place."""
    job = prepare("simulate", load_case(case), _setting(comm, out, overwrite, resume, report), control)
    return simulate_task.simulate(job)


def optimize(
    case: CaseSource,
    control: np.ndarray | None = None,
    *,
    out: Folder = None,
    overwrite: bool = False,
    resume: bool = False,
    report: bool = False,
    comm: MPI.Comm | None = None,
) -> Run:
    """Find the best gait, starting from the case's gait or from `control`."""
    job = prepare("optimize", load_case(case), _setting(comm, out, overwrite, resume, report), control, goal=True)
    return optimize_task.optimize(job)


def gradient(
    case: CaseSource,
    control: np.ndarray | None = None,
    *,
    parameters: Sequence[str] = (),
    comm: MPI.Comm | None = None,
) -> gradient_task.CostGradient:
    """The cost, and its derivatives by the control and by keys such as "substrate.lateral" or "material.mu"."""
    job = prepare("gradient", load_case(case), _setting(comm), control, goal=True)
    return gradient_task.gradient(job, [parameters] if isinstance(parameters, str) else parameters)


def check_gradient(case: CaseSource, control: np.ndarray | None = None, *, comm: MPI.Comm | None = None) -> Run:
    """The Taylor test. The summary holds `taylor_order`; an order below 1.9 raises SolveError."""
    return gradient_task.check_gradient(prepare("check-gradient", load_case(case), _setting(comm), control, goal=True))
