"""What is wrong with an optimum: its search stalled, it barely moves, or it misses its goal."""

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case
from fem_locomotion.optimization.methods.stall import Ending
from fem_locomotion.optimization.objective import ARRIVED, Cost, Record, misses
from fem_locomotion.report.rounding import measure
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution

STILL = 0.02  # of the distance that is asked for
NEAREST = 0.1  # body lengths: a goal that is nearer is judged as if it were so far


def verdict(body: Body, cost: Cost, run: Run) -> list[Caution]:
    ending = Ending(run.summary["stop_kind"])
    cautions = []
    if ending is Ending.STALLED:
        text = f"The search {run.summary['stop_reason']}. Its result may be far from the best."
        cautions.append(Caution("stall", "optimizer", text))
    if cost.squares or cost.travel is not None:
        cautions += _stillness(run.case, body, cost, run.centroid, ending) + _missed(run, body, ending)
    return cautions


def _missed(run: Run, body: Body, ending: Ending) -> list[Caution]:
    """Warn of the goal that is missed by most."""
    case = run.case
    missed = {
        key: (size, distance, vector)
        for key, (vector, distance) in misses(case, run.centroid).items()
        if (size := float(np.linalg.norm(vector))) > ARRIVED * max(distance, NEAREST * body.length)
    }
    if not missed:
        return []
    key = max(missed, key=lambda key: missed[key][0])
    size, distance, vector = missed[key]
    if case.on_level_ground and not case.time.inertia and abs(vector[2]) > 0.7 * size:
        remedy = f"Most of that is in height, where the body's centroid lies at z = {run.centroid[-1, 2]:.3g}"
    elif ending is Ending.STALLED:
        remedy = "The search stalled"
    elif ending is Ending.BUDGET:
        remedy = "The search had not converged: raise optimizer.max_solves, and add --resume"
    else:
        remedy = (
            "No gait near it does better. Give it a longer time.duration or wider bounds, lower "
            "objective.regularization, or try more optimizer.starts"
        )
    lengths = f"{measure(case, size, 'm')}, of {measure(case, distance, 'm')} from the start"
    return [Caution("miss", key, f"The best gait found misses {key} by {lengths}. {remedy}.")]


def _stillness(case: Case, body: Body, cost: Cost, centroids: np.ndarray, ending: Ending) -> list[Caution]:
    goal, ground = case.objective, case.substrate
    assert goal is not None
    axes = slice(2 if case.on_level_ground else 3)
    distances = [distance for _, distance in misses(case, centroids, axes).values()]
    asked = min(body.length, max([*distances, body.length / 4 * (cost.travel is not None)]))
    if asked < 1e-3 * body.length or np.linalg.norm((centroids - centroids[0])[:, axes], axis=1).max() > STILL * asked:
        return []

    # The most that moving could gain, against the effort of a full and unhurried wave.
    resting = Record(np.tile(centroids[0], (len(centroids), 1)), np.zeros(0), np.zeros(cost.steps))
    cycles = np.arange(cost.free_steps)[:, None] / cost.free_steps * (1 if goal.periodic else 4)
    wave = body.controls.bounds.mean(axis=0) + np.ptp(body.controls.bounds, axis=0) / 2 * np.sin(
        2 * np.pi * (cycles - body.controls.s)
    )
    terms = cost.terms(resting, wave.ravel())
    gain = sum(terms[name] for name in cost.squares) + goal.direction_weight * asked * (cost.travel is not None)
    heaviest = max(cost.efforts, key=lambda name: terms[name])
    drags = {ground.forward, ground.backward, ground.lateral}
    if terms[heaviest] > gain / 4:
        key, weight = f"objective.{heaviest}", getattr(goal, heaviest)
        cause = (
            f"{key} = {weight:g} makes a gait cost {terms[heaviest]:.2g}, and moving can gain only "
            f"{gain:.2g}. Lower it to about {weight * gain / terms[heaviest] / 300:.1g}"
        )
    elif ground.contact == "none" and not case.immersed:
        key, cause = "substrate.contact", 'with substrate.contact = "none" it has nothing to push on'
    elif len(drags) == 1 and ground.contact == "belly" and not (ground.surfaces or ground.patches or case.immersed):
        key = "substrate.forward"
        cause = "substrate.forward, backward and lateral are equal, so no stroke grips. Make them differ"
    elif goal.dissipation:
        key = "objective.dissipation"
        cause = f"objective.dissipation = {goal.dissipation:g} may outweigh all that moving can gain. Lower it"
    elif ending is Ending.BUDGET:
        key, cause = "optimizer.max_solves", "the search had hardly begun. Raise optimizer.max_solves"
    else:
        key = "gait.kind"
        cause = "no gait near the first guess does. Start from a wave (gait.kind), or widen objective.bounds"
    return [Caution("stillness", key, f"The best gait found barely moves the body: {cause}.")]
