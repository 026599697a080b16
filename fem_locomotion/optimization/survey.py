"""Finds a good place to start. The best gaits sit on their bounds, among many local minima.

Each probe runs a full-strength wave for a few steps. Its cost is estimated by carrying on at that speed,
and resting on arrival. Probes count as forward solves.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_locomotion.case.design import frees_commands
from fem_locomotion.case.schema import Case
from fem_locomotion.dynamics.forward import sweep_forward
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.optimization.driver import first_guess
from fem_locomotion.optimization.functional import ReducedFunctional
from fem_locomotion.optimization.methods.functional import Value
from fem_locomotion.optimization.methods.search import Search
from fem_locomotion.optimization.objective import Record
from fem_locomotion.solver.policy import STEP_ALLOWANCE
from fem_locomotion.support.errors import SolveError
from fem_locomotion.support.parallel import share

PROBE_TOLERANCE = 1e-3  # probes are only ranked
SHORTEST_PROBE = 10  # steps
FEWEST_PROBES, MOST_PROBES = 3, 16  # each costs a forward solve, so a small budget gets few or none


@dataclass(frozen=True)
class Wave:
    period: int  # intervals of the commands
    wave_number: float  # positive runs from head to tail
    phase: float = 0.0
    sharpness: float = 3.0  # 1 is a sine, and more is squarer

    def variables(self, functional: ReducedFunctional) -> np.ndarray:
        controls, design = functional.model.body.controls, functional.design
        cycles = np.arange(design.commands.rows)[:, None] / self.period
        angle = 2 * np.pi * (cycles - self.wave_number * (controls.s - 0.5)) + self.phase + controls.phases
        swing = np.clip(self.sharpness * np.cos(angle), -1, 1).ravel()
        lower, upper = design.commands.lower, design.commands.upper
        return design.join((lower + upper + swing * (upper - lower)) / 2)


def survey_size(case: Case, index: int) -> int:
    """Returns the most probes that this start's survey may take.

    A gait within a band seldom finds its way to the band's edge by descent, so even a small budget spares a few.
    """
    spec = case.optimizer
    wanted = spec.method == "auto" if spec.survey is None else spec.survey
    if index or case.uncertain or not (wanted and frees_commands(case)):
        return 0
    sizes = [FEWEST_PROBES] if case.muscles.bandwidth is not None else []
    return next((size for size in (MOST_PROBES, *sizes) if spec.max_solves > max(2 * size, size + 6)), 0)


def begin(functional: ReducedFunctional, guess: np.ndarray, index: int, search: Search) -> Value:
    """Returns the point that the start of this number descends from: the guess, the survey's wave, or a random one."""
    if index and search.spare_solves >= 2:
        guess = _random_start(functional, search, index)
    first = first_guess(search, guess)
    if size := survey_size(functional.model.case, index):
        search.log.append([0, first.cost, search.solves, search.seconds, first.cost])
        search.surveyed = size
        if (variables := _survey(functional, search, size)) is not None and (wave := search.start_at(variables)):
            first, other = sorted([first, wave], key=lambda point: point.cost)
            search.reserve = other.variables
    return first


def _survey(functional: ReducedFunctional, search: Search, size: int) -> np.ndarray | None:
    """Returns the most promising variables, or None if no probe could be solved."""
    periods = _periods(functional)
    results: dict[Wave, tuple[float, np.ndarray]] = {}

    def best_of(*waves: Wave) -> Wave:
        new = [wave for wave in dict.fromkeys(waves) if wave not in results]
        search.spend(len(new))
        outcomes = share(functional.team, [partial(probe, functional, wave, search.allowance) for wave in new])
        results.update(zip(new, outcomes, strict=True))
        return min(results, key=lambda wave: results[wave][0])

    fast, brisk, middle, slow = (periods[round(place * (len(periods) - 1))] for place in (0, 0.35, 0.7, 1))
    if size < MOST_PROBES:
        best = best_of(*(Wave(fast, number, sharpness=1) for number in (0, 1, -1)))
    else:
        best = best_of(
            *(Wave(fast, 0, phase) for phase in (0, np.pi)),
            *(Wave(brisk, number) for number in (0.5, -0.5)),
            *(Wave(middle, number) for number in (2, -2)),
            *(Wave(slow, number) for number in (1, -1)),
        )
        place = periods.index(best.period)
        best = best_of(*(replace(best, period=period) for period in periods[max(0, place - 1) : place + 2]))
        best = best_of(*(replace(best, wave_number=best.wave_number + change) for change in (0.5, -0.5)))
        best = best_of(replace(best, sharpness=1), replace(best, phase=(best.phase + np.pi) % (2 * np.pi)))
    cost, variables = results[best]
    return variables if cost < np.inf else None


def _random_start(functional: ReducedFunctional, search: Search, index: int) -> np.ndarray:
    random = np.random.default_rng([search.spec.seed, index])
    if not (design := functional.design).free:
        return design.join(np.zeros(0), random.uniform(design.parameters.lower, design.parameters.upper))
    period = random.choice(_periods(functional))
    wave = Wave(int(period), random.uniform(-2.5, 2.5), random.uniform(0, 2 * np.pi), random.uniform(0.5, 2))
    search.spend()
    return probe(functional, wave, search.allowance)[1]


def _periods(functional: ReducedFunctional) -> list[int]:
    """Returns the periods that the commands' grid, their band and the actuators' lag can follow."""
    commands, lag = functional.design.commands, float(np.median(functional.model.body.controls.response_times))
    rows, harmonics = commands.rows, np.inf if commands.basis is None else commands.basis.shape[1] // 2
    if commands.span < functional.objective.steps:
        parts = [count for count in (1, 2, 3, 4) if rows % count == 0 and rows > count and count <= harmonics]
        return sorted({rows // count for count in parts} or {1})
    shortest = max(2, 2 * lag / commands.interval, np.ceil(rows / harmonics))
    longest = max(rows / 4, min(rows, max(2 * shortest - 2, 8 * lag / commands.interval)), shortest)
    return sorted(set(np.geomspace(shortest, longest, 7).round().astype(int).tolist()))


def probe(functional: ReducedFunctional, wave: Wave, allowance: int = STEP_ALLOWANCE) -> tuple[float, np.ndarray]:
    """Returns the wave's estimated cost, and its variables with the rest after arrival."""
    model, objective, design = functional.model, functional.objective, functional.design
    commands, variables = design.commands, design.project(wave.variables(functional))
    period = wave.period * commands.hold
    lag = model.body.controls.response_times.max() / model.case.time.step
    settling = max(2 * commands.hold, period // 2, round(2 * lag))
    length = min(objective.steps, max(SHORTEST_PROBE * commands.hold, period + settling))
    variant = functional.tune(variables)
    trajectory = Trajectory.start(model, variant.control[:length])
    try:
        with model.at_tolerance(max(model.tolerance, PROBE_TOLERANCE)):
            # Among obstacles, the hard steps are those of the waves that get somewhere.
            for _ in sweep_forward(model, trajectory, allowance=STEP_ALLOWANCE if model.case.solids else allowance):
                pass
    except SolveError:
        return np.inf, variables
    point, span = functional.point(variables, trajectory, variant), min(period, length)
    seen = point.centroids
    velocity = (seen[-1] - seen[-1 - span]) / span
    path = seen[-1] + np.outer(np.arange(objective.steps + 1) - length, velocity)
    powers = np.zeros(objective.steps)
    if objective.dissipation is not None:
        powers += point.powers[-span:].mean()
    if objective.free_steps == objective.steps:
        path[: length + 1] = seen
    if objective.destination is not None:
        # A wave that stopped at once would be no wave, and a body at rest is a saddle of the cost.
        stop = max(int(np.linalg.norm(path - objective.destination, axis=1).argmin()), (span + 1) // 2)
        path[stop:], powers[stop:] = path[stop], 0
        resting = slice(-(-stop // commands.hold) * model.body.controls.count, design.free)
        variables[resting] = np.clip(0, design.lower, design.upper)[resting]
    counted = commands.control(variables[: design.free])[: commands.span].ravel()
    return sum(objective.terms(Record(path, np.zeros(0), powers), counted).values()), variables
