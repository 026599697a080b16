"""The balance of energy: the work that is put in equals what is stored, moving and lost."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fem_locomotion.case.schema import Case
from fem_locomotion.model.model import Model
from fem_locomotion.support.cautions import Caution

# Shares of the energy that was put in.
MOST_UNEXPLAINED = 0.02  # the default accuracy
MOST_GAINED = 0.5  # by a body with inertia. Twenty steps to a cycle can seem to gain a third of this
NEGLIGIBLE = 1e-10  # of the shear modulus times the volume: an energy that the solver's tolerance can hide


@dataclass(frozen=True)
class EnergyBalance:
    """The energies of a run. Those that can rise and fall are the largest that they become."""

    put_in: float  # by actuators and steady loads, with what the body starts with
    missed: float  # by the balance
    gained: float  # the same, where the body has more than it was given
    unexplained: float  # the part of what is missed that no shorter step would remove
    dissipated: float
    viscous: float  # the part of that which material.viscosity takes
    negligible: float

    @classmethod
    def of(cls, model: Model, history: dict[str, np.ndarray], readings: np.ndarray, works: np.ndarray) -> Self:
        """Balance a run. `readings` has each time's `Energies`, and `works` each actuator's work in each step."""
        dt, (contact, potential, path_work, *powers) = model.case.time.step, readings.T
        viscous, unexplained, lost = dt * np.array([*powers, history["power"]])[:, 1:]
        # Without inertia, the body jumps from rest to its first balance, and the model does not say where that energy
        # goes. A run that an earlier version began has readings only from where it was resumed.
        first = min(max(int(not model.case.time.inertia), int(np.isfinite(contact).argmax())), len(lost))
        released = -np.diff(potential) - path_work[1:]
        stored = history["elastic_energy"] + contact + history.get("kinetic_energy", 0)
        gains = np.diff(stored) + lost - released - works.sum(axis=0)
        gains[:first] = unexplained[:first] = np.nan_to_num(unexplained[:first])
        put_in = stored[first] + dt * history["power"][first] + works[:, first:].clip(min=0).sum()
        # A free body may fall onto the ground in that jump, which says nothing of its later drag.
        counted = slice(first if model.body.surfaces and not len(model.body.clamped) else 0, None)
        negligible = NEGLIGIBLE * model.scales.stress * model.body.volume
        return cls(
            put_in=float(put_in + np.cumsum(released[first:]).max(initial=0) + negligible),
            missed=float(np.abs(np.cumsum(gains)).max(initial=0)),
            gained=float(np.cumsum(gains).max(initial=0)),
            unexplained=float(np.abs(np.cumsum(unexplained)).max(initial=0)),
            dissipated=float(lost[counted].sum()),
            viscous=float(np.nansum(viscous[counted])),
            negligible=negligible,
        )

    @property
    def error(self) -> float:
        return self.missed / self.put_in

    def warnings(self, case: Case) -> list[Caution]:
        if (share := self.unexplained / self.put_in) > MOST_UNEXPLAINED:
            text = (
                f"The energy does not balance: {share:.0%} of what was put in is made or lost by a force "
                "that has no source for it, and no shorter step would mend that. Do not trust this motion. Try a "
                "smaller solver.tolerance; if that does not help, the model is at fault."
            )
            return [Caution("energy", "solver.tolerance", text)]
        if case.time.inertia and (share := self.gained / self.put_in) > MOST_GAINED:
            text = (
                f"The body gains {share:.0%} more energy than was put in, since time.step = {case.time.step:g} "
                "is too long for its impacts or its loads. Shorten it."
            )
            return [Caution("energy", "time.step", text)]
        return []
