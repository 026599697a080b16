"""What a case's [design] asks for: its checks, where it starts, and the values that it holds."""

from collections.abc import Iterator

import numpy as np

from fem_locomotion.case.parameters import parameter, parameters, stated, with_values
from fem_locomotion.case.schema import Case
from fem_locomotion.support.errors import InputError

type Values = dict[str, float | list[float]]


def designed_keys(case: Case) -> list[str]:
    return [entry.key for entry in case.design.values() if entry.key]


def is_designed(case: Case) -> bool:
    """Whether an optimisation changes the case itself."""
    return bool(case.design or case.controller)


def frees_commands(case: Case) -> bool:
    """Whether an optimisation changes the commands one by one."""
    if not is_designed(case):
        return True
    if case.optimizer.commands is not None:
        return case.optimizer.commands
    return bool(case.muscles.specs or case.actuators) and not _gait_keys(case)


def _gait_keys(case: Case) -> list[str]:
    known = parameters(case)
    return [key for key in designed_keys(case) if known[key].shapes_gait]


def design_objections(case: Case) -> Iterator[str]:
    """Yield the faults of [design]. Only optimising asks, so that a run's case.toml can play any gait."""
    owners: dict[str, str] = {}
    for name, entry in case.design.items():
        if (first := owners.setdefault(entry.target, name)) != name:
            yield f"design.{name} and design.{first} both design {entry.target}. Remove one."
        if entry.key is None:
            continue
        if (whole := entry.key.rpartition(".")[0]) in (each.target for each in case.design.values()):
            yield f"design.{name} designs a part of {whole}, which another entry designs whole. Remove one."
        try:
            found = parameter(case, entry.key)
        except InputError as error:
            yield f"design.{name}.key: {error}"
            return
        for bound in (bound for bound in entry.bounds if not found.allows(bound)):
            yield f"design.{name}.bounds reaches {bound:g}, which {entry.key} cannot be. Narrow them."
    if case.optimizer.commands and (keys := _gait_keys(case)):
        yield f"optimizer.commands = true replaces the gait, so {keys[0]} cannot be designed. Remove one of them."
    if case.gait.period is not None and "gait.frequency" in owners:
        yield (
            f"design.{owners['gait.frequency']} changes gait.frequency, but gait.period would cut each wave off at "
            "a fixed time. Remove gait.period and objective.periodic, and give objective.direction."
        )


def with_starts(case: Case, notes: list[str]) -> Case:
    """The case with each designed key and profile stated, at its starting value within its bounds."""
    case = stated(case, designed_keys(case))
    known = parameters(case)
    starts: Values = {}
    for name, entry in case.design.items():
        if entry.key is not None:
            given = known[entry.key].given
            wanted = np.array(np.mean(entry.bounds) if given is None else given)
        else:
            factors = getattr(case.body.profiles, str(entry.profile), None) or [1.0]
            wanted = np.interp(np.linspace(0, 1, entry.stations), np.linspace(0, 1, len(factors)), factors)
            if np.ptp(factors) and len(factors) != entry.stations:
                notes.append(
                    f"{entry.target} starts from its values at the {entry.stations} of design.{name}.stations."
                )
        starts[entry.target] = wanted.clip(*entry.bounds).tolist()
        if not np.allclose(starts[entry.target], wanted, rtol=1e-9, atol=0):
            notes.append(f"{entry.target} lies outside design.{name}.bounds, so it starts on the nearer one.")
    return with_values(case, starts)


def design_values(case: Case) -> Values:
    """The value of each design entry, by the entry's name."""
    known = parameters(case)
    return {
        name: known[entry.key].given or 0.0 if entry.key else getattr(case.body.profiles, str(entry.profile), []) or []
        for name, entry in case.design.items()
    }


def bound_notes(case: Case) -> list[str]:
    """A note for each designed key that lies on one of its bounds."""
    return [
        f"design.{name} ended on its {side} bound, so a wider one may do better."
        for (name, entry), value in zip(case.design.items(), design_values(case).values(), strict=True)
        for side, bound in zip(("lower", "upper"), entry.bounds, strict=True)
        if entry.key and abs(np.subtract(value, bound)) <= 1e-3 * np.ptp(entry.bounds)
    ]


def with_design_of(designed: Case, case: Case) -> Case:
    """The case with the designed values and the controller of another. Values that are unstated stay."""
    values, known = design_values(designed), parameters(designed)
    if designed.controller:
        case = case.filled(controller=designed.controller)
    given = {
        entry.target: values[name]
        for name, entry in designed.design.items()
        if (known[entry.key].given is not None if entry.key else values[name])
    }
    return with_values(case, given)
