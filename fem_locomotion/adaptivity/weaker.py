"""A gait at the edge of buckling has no answer that holds, and its gradient cannot see that. A weaker one may."""

from fem_locomotion.case.parameters import with_values
from fem_locomotion.case.schema import Case
from fem_locomotion.support.cautions import Caution

WEAKER = 2 / 3  # of the bounds. Only one weaker gait is tried, since each costs a whole search
WARNING = Caution(
    "weakened",
    "objective.bounds",
    "The best gait within the bounds does not converge under refinement, as where the body buckles. "
    "So the bounds were narrowed by a third, as case.toml says, and this is the best gait within those.",
)


def _narrow(bounds: tuple[float, float]) -> tuple[float, ...]:
    rest = min(max(0.0, bounds[0]), bounds[1])
    return tuple(float(f"{rest + WEAKER * (bound - rest):.12g}") for bound in bounds)


def narrowed(case: Case) -> Case:
    tables = {f"muscles.groups.{name}": group for name, group in case.muscles.groups.items()}
    owners = tables | {"objective": case.objective} | case.actuators
    given = {key: owner.bounds for key, owner in owners.items() if owner and owner.bounds}
    if not case.muscles.specs or all(group.bounds for group in case.muscles.specs.values()):
        del given["objective"]  # which nothing takes
    return with_values(case, {f"{key}.bounds": _narrow(pair) for key, pair in given.items()})
