"""Says why a step could not be solved, in the case's own terms."""

import numpy as np

from fem_locomotion.model.discretization import Discretization
from fem_locomotion.model.forces import Failing
from fem_locomotion.solver import options
from fem_locomotion.solver.newton import NewtonFailure
from fem_locomotion.solver.step import StepSolver

LOST = 1e-13  # of a cell's stiffness: a drag that rounding swamps
SUDDEN = 0.1  # a change of activation in one step
SHARP = 1e-7  # of the thickness: the slip in one step over which friction turns
SYMPTOMS = {
    NewtonFailure.DIVERGED: "Newton's method did not converge",
    NewtonFailure.INADMISSIBLE: "a cell turns inside out",
    NewtonFailure.LINEAR_SOLVE: "its tangent is singular",
}


def diagnose(model: Discretization, step_solver: StepSolver, before: np.ndarray, after: np.ndarray) -> str:
    """Returns the cause and its remedies, given the activations before and after the step."""
    change = after - before
    symptom = SYMPTOMS[step_solver.newton.failure]
    failing = Failing(
        model.case, model.body, symptom, step_solver.ran_away, before + step_solver.reached * change, after
    )
    cause = _cause(model, step_solver.newton.failure, change)
    for callback in reversed(model.callbacks):  # an actuator has the last word
        cause = callback.explain(cause, failing)
    return cause


def _cause(model: Discretization, failure: NewtonFailure, change: np.ndarray) -> str:
    case, scales, symptom = model.case, model.scales, SYMPTOMS[failure]
    ground, rate = case.substrate, float(model.fields.rate.value)
    unresisted = LOST * scales.stress / (rate * scales.cell**2)
    if case.immersed or case.time.inertia:
        unresisted = 0.0
    if ground.contact == "none" and not len(model.body.clamped) and case.material.viscosity < unresisted:
        return (
            f"only material.viscosity = {case.material.viscosity:g} resists the body's motion as a whole, and that is "
            f"lost in rounding beside its stiffness. Raise it to {1e5 * unresisted:.1g}, or set substrate.contact."
        )
    if ground.contact == "free" and case.gravity_vector[2] > 0 and not case.immersed:
        return "substrate.gravity points upwards, and lifts the body away. Down is -z: change the sign."
    remedies = ["a weaker gait", "a finer mesh"]
    if model.body.taylor_hood:
        remedies.append('body.element = "selective" if the body is crushed')
    if np.abs(change).max() > SUDDEN or case.time.inertia:
        remedies.insert(0, "a shorter time.step")
    may_fall = ground.contact == "free" or (ground.contact == "none" and case.gravity_vector.any())
    if may_fall and not (case.time.inertia or case.immersed or len(model.body.clamped)):
        remedies.insert(0, "time.inertia = true if the body topples")
    if failure is not NewtonFailure.INADMISSIBLE:
        if ground.contact == "free" and case.material.viscosity < 1e3 * unresisted:
            remedies.insert(0, f"a material.viscosity of {1e5 * unresisted:.1g}, to hold the body as it tips or falls")
        if ground.contact != "none" and ground.smoothing / rate < SHARP * scales.thickness:
            remedies.insert(0, "a larger substrate.smoothing")
        if case.solver.tolerance < 1e-10:
            remedies.insert(0, "a larger solver.tolerance")
    if given := options.steering():
        remedies.insert(0, f"without PETSc's option {' and '.join(given)} (solver.petsc or PETSC_OPTIONS)")
    return f"{symptom}, even with the load applied in stages. Try {', '.join(remedies[:-1])} or {remedies[-1]}."
