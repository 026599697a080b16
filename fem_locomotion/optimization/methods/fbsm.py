"""The forward-backward sweep method of Bijalwan and Muñoz: projected gradient descent."""

import numpy as np

from fem_locomotion.optimization.methods.search import Search
from fem_locomotion.optimization.methods.stall import Ending, Stop

MOST_HALVINGS = 12  # each costs a forward solve
LOOK_BACK = 10  # iterations. Barzilai and Borwein's steps do not lower the cost monotonically


def fbsm(search: Search) -> None:
    """Descends with a safeguard of ours: a step is halved until its cost is below the highest of the last few."""
    spec, memory = search.spec, search.memory
    while True:
        point = search.current
        gradient = search.functional.gradient(point)
        search.check_stationary(gradient)
        direction = -search.design.within_band(gradient) / search.design.interval
        if spec.step_rule == "constant":
            length = float(memory.get("length", 1 / np.linalg.norm(direction)))
        else:
            length = spec.max_step / float(np.linalg.norm(direction))
            if memory:
                change = point.variables - memory["variables"]
                length = min(length, barzilai_borwein(change, direction - memory["direction"]))
        ceiling = max(row[1] for row in search.log[-LOOK_BACK:])
        for _ in range(MOST_HALVINGS):
            trial = search.trial(point.variables + length * direction)
            if trial is not None and trial.cost <= ceiling:
                break
            length /= 2
        else:
            raise Stop(Ending.CONVERGED, "no step along the gradient lowers the cost")
        memory.update(variables=point.variables, direction=direction, length=np.array(length))
        search.accept(trial)


def barzilai_borwein(control_change: np.ndarray, direction_change: np.ndarray) -> float:
    """Returns the short step, or where that is negative, the geometric mean of the short and the long."""
    square = direction_change @ direction_change
    if square == 0:
        return np.inf
    short = -(control_change @ direction_change) / square
    return float(short if short > 0 else np.sqrt(control_change @ control_change / square))
