"""Finds a case's best gait."""

from dataclasses import replace

from fem_locomotion.adaptivity.optimum import optimize_accurately
from fem_locomotion.case.design import design_values, frees_commands, with_design_of
from fem_locomotion.commands.simulate import simulate
from fem_locomotion.driver.designing import save_surface
from fem_locomotion.driver.options import SIMULATE
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.reporting import conclude, reporting_a_stop
from fem_locomotion.driver.sampling import add_spread
from fem_locomotion.driver.searching import find_best
from fem_locomotion.optimization.driver import choose_method
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.runs.folder import NOMINAL, Destination
from fem_locomotion.runs.run import Run


def optimize(problem: Problem) -> Run:
    choose_method(problem.case, build_cost(problem.case, problem.body), problem.body.controls.count)  # which may refuse
    with problem.opened(), reporting_a_stop(problem.setting):
        if problem.case.design:
            problem.setting.write(save_surface, "design_start", problem.body)
        return conclude(problem, _robust(problem) if problem.case.uncertain else _best(problem))


def _best(problem: Problem) -> Run:
    return optimize_accurately(problem) if problem.case.accuracy else find_best(problem)


def _robust(problem: Problem) -> Run:
    """Minimise the mean cost. The nominal optimum comes first, to compare with, and usually to start from."""
    case, progress, start = problem.case, problem.setting.progress, problem
    progress.note("First comes the nominal optimum, with the case's own values and no feedback.")
    nominal = _nominal(problem)
    if not (case.gait.kind == "table" or (case.controller and case.controller.layers)):
        ratio = len(nominal.control) // len(problem.control)
        control = nominal.control[ratio - 1 :: ratio] if frees_commands(case) else problem.control
        start = replace(problem, case=with_design_of(nominal.case, case), control=control)
    progress.note("Now the mean cost over [uncertain] is minimised. Each solve runs every sample once.")
    run = _best(start)
    run.tables |= {"guess": nominal.tables["guess"]} if "guess" in nominal.tables else {}
    if case.design:
        run.summary["design_start"] = design_values(case)
    add_spread(problem, run)
    if "spread" in run.summary and "spread" in nominal.summary:
        run.summary["spread"]["nominal"] = nominal.summary["spread"]
        theirs = nominal.tables["samples"]
        run.tables["samples"] |= {f"nominal_{name}": theirs[name] for name in theirs if name not in case.uncertain}
        problem.save_run(run)
    return run


def _nominal(problem: Problem) -> Run:
    """Find the nominal optimum as a run of its own, in a folder within the problem's."""
    folder = problem.setting.folder
    setting = replace(problem.setting, destination=Destination(folder / NOMINAL, resume=True) if folder else None)
    ranged = replace(problem, case=problem.case.filled(controller=None), setting=setting)
    certain = replace(ranged, case=ranged.case.filled(uncertain={}))
    if not (problem.case.design or frees_commands(problem.case)):
        return simulate(replace(ranged, options=SIMULATE))
    with certain.opened():
        add_spread(ranged, run := _best(certain))
    return run
