"""The Python functions that solve. Nothing is written or printed unless asked.

Each takes a case, or anything that `load_case` does. Under MPI, call them on every rank of `comm`, which is
all ranks by default.
"""

import os
from collections.abc import Callable, Sequence
from inspect import Parameter, signature
from pathlib import Path
from typing import TypedDict, Unpack

from mpi4py import MPI

import numpy as np

from fem_locomotion.case.load import CaseSource, load_case
from fem_locomotion.commands import gradient as gradient_task
from fem_locomotion.commands import optimize as optimize_task
from fem_locomotion.commands import simulate as simulate_task
from fem_locomotion.commands import verify as verify_task
from fem_locomotion.driver.options import CHECK_GRADIENT, GRADIENT, OPTIMIZE, SIMULATE, ProblemOptions
from fem_locomotion.driver.problem import Problem, Setting, prepare
from fem_locomotion.runs.folder import Destination
from fem_locomotion.runs.run import Run
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.parallel import jointly, on_root


class RunKeywords(TypedDict, total=False):
    """The keywords of every function that can keep its run. Each is None or False if absent."""

    out: str | os.PathLike[str] | None
    overwrite: bool
    resume: bool
    report: bool
    comm: MPI.Comm | None


def _showing_options[F: Callable](function: F) -> F:
    """Spell `**options` out in the signature, for help() and for completion."""
    *own, _ = signature(function).parameters.values()
    for name, kind in RunKeywords.__annotations__.items():
        own.append(Parameter(name, Parameter.KEYWORD_ONLY, default=False if kind is bool else None, annotation=kind))
    vars(function)["__signature__"] = signature(function).replace(parameters=own)
    return function


def _setting(out: str | os.PathLike[str] | None = None, comm: MPI.Comm | None = None, **flags: bool) -> Setting:
    destination = Destination(Path(out or ""), **flags)  # made even if unused, to refuse a misspelt keyword
    return Setting(MPI.COMM_WORLD if comm is None else comm, None if out is None else destination)


def _run[T](
    options: ProblemOptions,
    task: Callable[[Problem], T],
    case: CaseSource,
    control: np.ndarray | None,
    setting: Setting,
) -> T:
    loaded = on_root(setting.comm, lambda: load_case(case))
    return jointly(setting.comm, lambda: task(prepare(options, loaded, setting, control)))


@_showing_options
def simulate(case: CaseSource, control: np.ndarray | None = None, **options: Unpack[RunKeywords]) -> Run:
    """Run the case's gait, or `control` (steps by controls) in its place."""
    return _run(SIMULATE, simulate_task.simulate, case, control, _setting(**options))


@_showing_options
def optimize(case: CaseSource, control: np.ndarray | None = None, **options: Unpack[RunKeywords]) -> Run:
    """Find the best gait, starting from the case's gait or from `control`."""
    return _run(OPTIMIZE, optimize_task.optimize, case, control, _setting(**options))


@_showing_options
def verify(run: Run | str | os.PathLike[str], **options: Unpack[RunKeywords]) -> Run:
    """Add `error_estimate` to the run's summary, and to its folder's. With `out`, a copy there gets it instead."""
    setting = _setting(**options)
    return jointly(setting.comm, lambda: verify_task.verify(run, setting, options.get("report", False), {}))


@_showing_options
def calibrate(
    case: CaseSource,
    data: str | os.PathLike[str] | None = None,
    keys: Sequence[str] = (),
    *,
    fps: float | None = None,
    pixel_size: str | None = None,
    start: float | None = None,
    end: float | None = None,
    up: str | None = None,
    mirror: bool | None = None,
    **options: Unpack[RunKeywords],
) -> Run:
    """Fit keys to the recording in the file `data`, or to the case's [recordings]. With no keys, only compare.

    Gives the calibrated case's run, with `fitted` and `recordings` in its summary.
    """
    from fem_locomotion.commands.calibrate import calibrate  # slow to import
    from fem_locomotion.io.recordings.recording import Options

    setting, names = _setting(**options), [keys] if isinstance(keys, str) else keys
    if not isinstance(data, str | os.PathLike | None):
        raise InputError("`data` must name a file. Save the recording as CSV, with the columns time,x,y,z.")
    loaded, path = on_root(setting.comm, lambda: load_case(case)), None if data is None else Path(data)
    reading = Options(fps=fps, pixel_size=pixel_size, start=start, end=end, up=up)
    return jointly(setting.comm, lambda: calibrate(loaded, path, names, setting, reading, mirror))


def gradient(
    case: CaseSource, control: np.ndarray | None = None, *, parameters: Sequence[str] = (), comm: MPI.Comm | None = None
) -> gradient_task.CostGradient:
    """The cost, and its derivatives by the control and by keys such as "substrate.lateral" or "material.mu"."""
    keys = [parameters] if isinstance(parameters, str) else parameters
    return _run(GRADIENT, lambda problem: gradient_task.gradient(problem, keys), case, control, _setting(comm=comm))


def check_gradient(case: CaseSource, control: np.ndarray | None = None, *, comm: MPI.Comm | None = None) -> Run:
    """The Taylor test. The summary holds `taylor_order`; an order below 1.9 raises SolveError."""
    return _run(CHECK_GRADIENT, gradient_task.check_gradient, case, control, _setting(comm=comm))
