"""Bounded Levenberg-Marquardt, with a secant estimate of the curvature that Gauss-Newton leaves out.

That part is large for undulation, whose travel is a product of bends, and plain Gauss-Newton stalls there.
"""

import numpy as np

from fem_locomotion.optimization.methods.functional import Value
from fem_locomotion.optimization.methods.search import Search
from fem_locomotion.optimization.methods.stall import Ending, Stop

PAIRS = 8  # the last secant pairs, from which the curvature that Gauss-Newton leaves out is estimated
MOST_REJECTIONS, MOST_SHORTENINGS = 7, 50  # the first each cost a forward solve, and the second none
# Of the range between the bounds. A weak first guess gains from being thrown onto them; a strong one is refined.
BOLD_STEP, GENTLE_STEP = 3.0, 1 / 6
TIMID_STEP = 0.03  # of the range between the bounds: after a shorter step, the damping may fall faster


def gauss_newton(search: Search, squares: bool = True) -> None:
    """Descends until it raises Stop. Without `squares` it takes no Jacobian, and is a secant method."""
    functional, memory, point = search.functional, search.memory, search.current
    design, ridge = search.design, functional.ridge

    def linearise(point: Value) -> list[np.ndarray]:
        return functional.linearise(point) if squares else [functional.gradient(point), np.zeros((0, len(ridge)))]

    gradient, jacobian = linearise(point)
    if not memory:
        search.check_stationary(gradient)
        weak = design.free and np.ptp((point.variables / design.scale)[: design.free]) <= 0.25
        steepest = np.abs(design.within_band(gradient) / design.scale).max()
        memory["damping"] = steepest / (BOLD_STEP if weak else GENTLE_STEP)
        memory["steps"] = memory["changes"] = np.zeros((0, len(gradient)))
    elif "expected" in memory:
        _remember(memory, gradient)

    while True:
        search.check_stationary(gradient)
        damping, variables = float(memory["damping"]), point.variables
        curvature = np.vstack([_significant(jacobian, damping), _secant(memory["steps"], memory["changes"])])
        for rejections in range(1, MOST_REJECTIONS + 1):
            for _ in range(MOST_SHORTENINGS):  # more damping need not shorten a step that the bounds have cut
                step = design.step(variables, gradient, curvature, ridge + damping)
                if np.abs(step / design.scale).max() <= search.trust_radius:
                    break
                damping *= 1.25
            trial = search.trial(variables + step)
            if trial is not None and trial.cost < point.cost:
                break
            damping *= 2**rejections
        else:
            raise Stop(Ending.CONVERGED, "no damped step lowers the cost")
        promised = -(gradient @ step + (np.sum((curvature @ step) ** 2) + ridge @ step**2) / 2)
        agreement = np.clip((point.cost - trial.cost) / promised, 0, 1) if promised > 0 else 0
        # Limits can block the largest derivatives, by which the first damping was chosen.
        timid = np.abs(step / design.scale).max() < TIMID_STEP
        moved = trial.residuals - point.residuals
        memory.update(
            damping=np.array(damping * max(1 / 20 if timid else 1 / 3, 1 - (2 * agreement - 1) ** 3)),
            step=step,
            expected=gradient + moved[: len(jacobian)] @ jacobian + ridge * step,
        )
        search.accept(point := trial)
        gradient, jacobian = linearise(point)
        _remember(memory, gradient)


def _remember(memory: dict[str, np.ndarray], gradient: np.ndarray) -> None:
    """Keep the last step, and the part of the gradient's change that Gauss-Newton did not foresee."""
    length = np.linalg.norm(memory["step"])
    memory["steps"] = np.vstack([memory["steps"], memory["step"] / length])[-PAIRS:]
    memory["changes"] = np.vstack([memory["changes"], (gradient - memory["expected"]) / length])[-PAIRS:]


def _significant(jacobian: np.ndarray, damping: float) -> np.ndarray:
    """Returns fewer rows with the same JᵀJ, but for directions that the damping swamps."""
    if len(jacobian) > jacobian.shape[1]:
        jacobian = np.linalg.qr(jacobian, mode="r")
    squares, basis = np.linalg.eigh(jacobian @ jacobian.T)
    return basis[:, squares > 0.05 * damping].T @ jacobian


def _secant(steps: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Returns rows W with WᵀW s ≈ y for the remembered pairs, in the directions of clearly positive curvature."""
    products = steps @ changes.T
    curvatures, basis = np.linalg.eigh((products + products.T) / 2)
    steps, changes = basis.T @ steps, basis.T @ changes
    clear = curvatures > 0.05 * np.linalg.norm(steps, axis=1) * np.linalg.norm(changes, axis=1)
    return changes[clear] / np.sqrt(curvatures[clear])[:, None]
