"""Derivatives by a case's physical keys."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fem_locomotion.body.measures import leading
from fem_locomotion.body.variants import PerturbedCase, Variant
from fem_locomotion.case.parameters import parameter, parameters, stated, with_values
from fem_locomotion.dynamics.variation import NUDGE
from fem_locomotion.optimization.functional import Point, ReducedFunctional
from fem_locomotion.optimization.parameters import variant_of
from fem_locomotion.support.errors import InputError

ERROR = 0.1  # in a key, for the ranking


def value_of(variant: Variant, key: str) -> float:
    if (value := parameter(stated(variant.case, [key]), key).given) is None:
        value = variant.body.implied(key)
    if value is None:
        raise InputError(f"{key} has no value in this case, and so no derivative. Give it one.")
    return value


def neighbour(variant: Variant, key: str) -> PerturbedCase:
    """With that key a little changed. Commands change only with a key of their formula."""
    value, found = value_of(variant, key), parameter(variant.case, key)
    step = NUDGE * (max(abs(value), 1) if found.name in ("phase", "offset") else found.size or abs(value) or 1)
    step = step if found.allows(value + step) else -step
    case = with_values(stated(variant.case, [key]), {key: value + step})
    return PerturbedCase(**vars(variant_of(case, variant, found.shapes_gait)), step=step)


def derivatives_by(
    functional: ReducedFunctional, point: Point, keys: Sequence[str]
) -> tuple[np.ndarray, dict[str, float]]:
    """The cost's derivatives by the control, and by these keys."""
    derivatives = functional.derivatives(point, [neighbour(point.variant, key) for key in keys])
    return derivatives.control, dict(zip(keys, derivatives.variables.tolist(), strict=True))


def ranking(functional: ReducedFunctional, point: Point) -> dict[str, float]:
    """The relative change of the leading figure, to first order, if each key were 10% greater and the commands kept."""
    case, motion = point.variant.case, point.observer.outline(point.trajectory.states)
    if (measure := leading(case, motion, point.variant.body.length)) is None:
        return {}
    neighbours, values = list[PerturbedCase](), dict[str, float]()
    for key, each in parameters(case).items():
        if each.given and each.allows((1 + ERROR) * each.given) and not (each.unmet or each.shapes_gait):
            with suppress(InputError):  # one of many obstacles that share their friction
                neighbours.append(neighbour(point.variant, key))
                values[key] = each.given
    slopes = functional.sweep(point, measure.derivatives(motion), neighbours).variables / measure.scale(motion)
    changes = {key: float(ERROR * value * slope) for (key, value), slope in zip(values.items(), slopes, strict=True)}
    return {key: change for key, change in sorted(changes.items(), key=lambda item: -abs(item[1])) if change}
