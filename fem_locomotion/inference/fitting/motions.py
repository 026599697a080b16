"""What a case shows at any values of the fitted keys. The ranks share the trials, and a resumed run repeats none."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Protocol

from mpi4py import MPI

import numpy as np

from fem_locomotion.body.defaults import with_scaled_defaults
from fem_locomotion.body.variants import Variant
from fem_locomotion.case.parameters import parameters, with_values
from fem_locomotion.driver.problem import Problem
from fem_locomotion.dynamics.forward import sweep_forward
from fem_locomotion.dynamics.gaits import check_growth
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.model import Model
from fem_locomotion.model.protocol import Outputs
from fem_locomotion.optimization.parameters import variant_of
from fem_locomotion.runs.checkpoints import digest
from fem_locomotion.support.errors import InputError, SolveError
from fem_locomotion.support.parallel import share

TOLERANCE = 1e-8  # of the solver at most, so that its error is small beside a finite difference

type KeyValues = dict[str, float]


class Probes(Protocol):
    """What is read from a motion. It must be a dataclass, since its fields name the stored trials."""

    def steps(self, step: float) -> int:
        """The number of time steps of length `step`, in the case's unit of time, that must be solved."""

    def read(self, observer: Outputs, states: np.ndarray) -> np.ndarray:
        """The positions, as time × point × 3 in the case's unit, of the displacements `states` (time × unknown)."""


class Motions:
    """The motions of one problem at any values of its keys. Its model is built once, and retuned."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.solves = problem, 0
        model = Model(
            problem.case, problem.body, problem.setting.comm if problem.distributed else MPI.COMM_SELF, tunable=True
        )
        self._observer = model.outputs()
        self._shaping = {key for key, parameter in parameters(problem.case).items() if parameter.shapes_gait}
        self._base: tuple[KeyValues, Trajectory] | None = None
        self.known: dict[str, np.ndarray] = {}

    def problem_at(self, values: KeyValues) -> Problem:
        """The problem at these values, with the defaults that `simulate` would give it."""
        problem, reshapes = self.problem, bool(self._shaping & set(values))
        try:
            found = variant_of(
                with_values(problem.case, values), Variant(problem.case, problem.body, problem.control), reshapes
            )
            check_growth(found.control, found.body.controls, problem.case.time.step, "The gait")
        except InputError as error:
            raise SolveError(str(error)) from None
        is_scaled = problem.case.accuracy or problem.case.units
        case = with_scaled_defaults(found.case, found.body) if is_scaled else found.case
        return replace(problem, case=case, body=found.body, control=found.control)

    def solve(self, values: KeyValues, steps: int, near: KeyValues | None = None) -> np.ndarray:
        """Solves for the states. Only a finite difference starts `near` another solve, so the trials' order is free."""
        warm = not self.problem.case.time.inertia  # with it, steps are so easy that a stored tangent saves nothing
        near = near if warm else None
        if near and not (self._base and self._base[0] == near and self._base[1].solved >= steps):
            self.solve(near, steps)
        model, problem = self._observer.model, self.problem_at(values)
        base = self._base[1] if near and self._base else None
        self._base = self._base if near else None
        model.retune(problem.case, problem.body)
        trajectory = Trajectory.start(model, problem.control)
        with model.at_tolerance(min(TOLERANCE, model.tolerance)):
            for _ in islice(sweep_forward(model, trajectory, base, keep=warm and not near), steps):
                pass
        self._base = self._base or (values, trajectory)
        return trajectory.states[: steps + 1]

    def measure(self, probes: Probes, values: KeyValues, near: KeyValues | None) -> np.ndarray:
        try:
            return probes.read(self._observer, self.solve(values, probes.steps(self.problem.case.time.step), near))
        except SolveError:
            return np.zeros(0)


def probed(
    sources: Sequence[tuple[Motions, Probes]], trials: Sequence[KeyValues], near: KeyValues | None = None
) -> list[list[np.ndarray]]:
    """The probed motions by trial and source. One that cannot be solved gives an empty array."""
    setting = sources[0][0].problem.setting
    comm = MPI.COMM_SELF if any(motions.problem.distributed for motions, _ in sources) else setting.comm
    names = [[digest(vars(probes), values) for _, probes in sources] for values in trials]
    new = {}
    for values, row in zip(trials, names, strict=True):
        for (motions, probes), name in zip(sources, row, strict=True):
            if name not in motions.known and (motions, name) not in new:
                place = setting.checkpoints.of("trial", motions.problem.case, motions.problem.control, name)
                motions.solves += 1
                if stored := place.load(setting.comm):
                    motions.known[name] = stored["result"]
                else:
                    new[motions, name] = place, partial(motions.measure, probes, values, near)
    # In batches of one trial, each source stays on the rank that holds its last solve.
    size, waiting = max(comm.size, len(sources)), list(new)
    for batch in (waiting[first : first + size] for first in range(0, len(waiting), size)):
        for (motions, name), result in zip(batch, share(comm, [new[key][1] for key in batch]), strict=True):
            motions.known[name] = result
            new[motions, name][0].save(setting.comm, {"result": result})
    return [[motions.known[name] for (motions, _), name in zip(sources, row, strict=True)] for row in names]
