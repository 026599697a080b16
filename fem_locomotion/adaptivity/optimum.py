"""Optimises to a case's `accuracy`: it searches on drafts, and finishes on the refined model."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fem_locomotion.adaptivity import weaker
from fem_locomotion.adaptivity.accurate import differences, finished, given_keys, so_far
from fem_locomotion.adaptivity.cost import Budget
from fem_locomotion.adaptivity.estimate import Estimate, KnownErrors, initial_estimate
from fem_locomotion.adaptivity.levels import Levels, is_smooth
from fem_locomotion.adaptivity.refinement import Refinement
from fem_locomotion.adaptivity.sequence import GROSS
from fem_locomotion.adaptivity.sources import changed, second_order
from fem_locomotion.adaptivity.trials import Trials, on_resolving_step
from fem_locomotion.case.design import design_values, frees_commands, is_designed, with_design_of
from fem_locomotion.diagnostics.verdict import verdict
from fem_locomotion.driver.designing import free_commands, save_designed_case
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.searching import find_best
from fem_locomotion.driver.snapshots import solve_guess
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.runs.run import Run, Table
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.clock import solve_clock
from fem_locomotion.support.errors import SolveError

MOST_CORRECTIONS = 2  # each costs a search and a new estimate on finer numerics
FEWEST_SOLVES, MOST_SOLVES = 4, 12  # the fewest that are worth a correction, and the most that it gets
ITERATION_EFFORT = 2  # the cost of a search's iteration, in forward runs


@dataclass(frozen=True)
class _Check:
    """The estimate of the error of a search's result."""

    trials: Trials
    result: Estimate
    stands: bool  # whether the search's own numerics are fine enough
    seconds: float


def _check(first: Problem, level: Problem, run: Run, budget: Budget, last: Estimate | None = None) -> _Check:
    """Refine for the `run` that was found on `level`, within half of what is left of the budget."""
    started, commands = solve_clock(), free_commands(run)
    # Commands are resampled from the first level's steps, on which every later gait can be stated too.
    ratio = level.case.time.steps // first.case.time.steps
    levels = Levels(first, None if commands is None else commands[ratio - 1 :: ratio])
    trials = Trials(levels, budget=Budget(budget.left / 2))
    trials.record(found := with_design_of(run.case, level.case), run.outline)
    # A search can feed on the error of its steps, but a gait that has changed little strains the cells as before.
    known: KnownErrors = {}
    is_alike = last and last.figure and abs(initial_estimate(found, trials).value / last.value - 1) < GROSS
    if last and is_alike and trials.figure == last.figure:
        known = {name: pair for name, pair in last.known({}).items() if pair[0].source.part == "space"}

    def tell(estimate: Estimate) -> None:
        if estimate.figure:
            first.setting.progress.found(so_far(trials, estimate))

    result = Refinement(trials, given_keys(first.case), tell).run(found, known)
    budget.paid[f"check {len(budget.paid)}"] = sum(trials.budget.paid.values())
    return _Check(trials, result, levels.name(result.case) == levels.name(found), solve_clock() - started)


def optimize_accurately(problem: Problem) -> Run:
    """Search on the case's own level, refine for that gait, correct the gait there, and check it again."""
    problem = problem if frees_commands(problem.case) else on_resolving_step(problem)
    start, warnings = problem.case, list[Caution]()
    budget = Budget(start.accuracy_budget)
    # The commands keep the grid that they were given, whatever the step, unless that grid misses a prescribed gait.
    stays = is_smooth(start) or (not frees_commands(start) and Levels(problem).unresolved(start))
    level = start if stays else changed(start, "muscles", interval=start.hold_steps * start.time.step)
    level = second_order(
        level, problem.body, jumps=not (is_smooth(start) or problem.body.controls.response_times.all())
    )
    first = current = replace(problem, case=level)
    runs = [_search(first, "start")]
    seconds = (check := _check(first, first, runs[0], budget)).seconds
    if check.result.diverges and frees_commands(start):
        problem.setting.progress.note("That gait does not converge under refinement, so a weaker one is tried.")
        gentler = Levels(first).problem_at(weaker.narrowed(level))
        second = _check(gentler, gentler, run := _search(gentler, "weaker"), budget)
        seconds += second.seconds
        if second.result.total < np.inf:
            first, current, check, warnings = gentler, gentler, second, [weaker.WARNING]
            runs.append(run)
        elif check.stands:
            runs = [_search(first, "start")]  # from its checkpoint, to write its files again
    for correction in range(MOST_CORRECTIONS + 1):
        if check.stands:
            break
        current = check.trials.levels.problem_at(check.result.case)
        iteration = ITERATION_EFFORT * check.trials.cost.of_run(current.case)
        solves = min(start.optimizer.max_solves, MOST_SOLVES, int(budget.left / 2 / iteration))
        if _moves_little(runs[-1], check):  # then it gets half of the search's work, at most
            share = check.trials.cost.of_run(first.case) / check.trials.cost.of_run(current.case) / 2
            solves = min(solves, max(FEWEST_SOLVES, int(share * runs[0].summary["forward_solves"])))
        if correction == MOST_CORRECTIONS or solves < min(FEWEST_SOLVES, start.optimizer.max_solves):
            solves = 1
        budget.paid[f"correction {correction}"] = solves * iteration
        problem.setting.progress.note(f"The gait goes on at finer numerics: {differences(start, current.case)}.")
        correcting = changed(current.case, "optimizer", max_solves=solves, starts=1, survey=False)
        runs.append(_search(replace(current, case=correcting), f"level-{check.trials.levels.name(current.case)}"))
        if solves == 1:
            break
        seconds += (check := _check(first, current, runs[-1], budget, check.result)).seconds
    run = runs[-1]
    run.case, run.tables["iterations"] = with_design_of(run.case, current.case), _joined(runs)
    totals = {key: sum(each.summary[key] for each in runs) for key in ("solve_seconds", "forward_solves")}
    run.summary |= totals | {key: runs[0].summary[key] for key in ("stop_reason", "stop_kind")}
    run.summary["solve_seconds"] += seconds
    run.summary["warnings"] += warnings + verdict(current.body, build_cost(current.case, current.body), run)
    if run is not runs[0] and (guess := runs[0].tables.get("guess")):
        _add_guess(first, guess, run, budget.affords(check.trials.cost.of_run(current.case)))
    if not is_designed(start):
        Levels(first).problem_at(current.case).save_case()
    else:
        run.summary |= {"design_start": design_values(start)} if start.design else {}
        problem.setting.write(save_designed_case, run.case, run.control)
    return finished(problem, run, check.result.summary() | {"status": "ok"})


def _moves_little(run: Run, check: _Check) -> bool:
    """Whether the finer numerics leave the figure much as the search saw it, and so its optimum nearby."""
    return abs(check.result.value - run.summary.get("figure_value", 0)) <= GROSS * check.result.value


def _search(problem: Problem, stage: str) -> Run:
    problem.save_case()
    return find_best(problem, stage=stage, status="running")


def _add_guess(first: Problem, guess: Table, final: Run, affords: bool) -> None:
    """Give the final run the first search's guess, solved again at its numerics if the budget `affords` that."""
    final.tables["guess"], final.summary["coarse_guess"] = guess, True
    if not affords:
        return
    commands = np.stack([column[1:] for name, column in guess.items() if name.startswith("u")], axis=1)
    levels = Levels(first, commands if frees_commands(first.case) else None)
    with suppress(SolveError):
        final.tables["guess"] = solve_guess(levels.problem_at(with_design_of(first.case, final.case)))
        del final.summary["coarse_guess"]


def _joined(runs: list[Run]) -> Table:
    """The searches' logs as one, in which the corrections carry on from the best start."""
    tables, best = list[Table](), int(np.argmin(runs[0].summary["start_costs"]))
    for level, run in enumerate(runs):
        table = run.tables["iterations"] | {"level": np.full(len(run.tables["iterations"]["cost"]), level)}
        if tables:
            before = tables[-1]["start"] == best
            table |= {
                key: table[key] + tables[-1][key][before][-1] for key in ("iteration", "forward_solves", "seconds")
            }
            table |= {"iteration": table["iteration"] + 1, "start": table["start"] + best}
        tables.append(table)
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
