"""The block of the design vector that holds a case's [design], each value as a share of the way between its bounds."""

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.build import retuned
from fem_locomotion.body.profiles import Shaper
from fem_locomotion.body.variants import Variant
from fem_locomotion.case.design import design_values, frees_commands
from fem_locomotion.case.parameters import with_values
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.body import Profiles
from fem_locomotion.dynamics.gaits import check_growth, prescribed_control
from fem_locomotion.support.errors import InputError, SolveError

WIDE = 4  # bounds in a greater ratio are spanned by the logarithm
MARGIN = 1e-3  # of the way, kept from each bound by the factors that hold the volume, so that some can always move


def variant_of(case: Case, near: Variant, formula: bool) -> Variant:
    """`case` differs from the other only in tunable numbers. With `formula`, its gait's own gives the commands."""
    body = retuned(near.body, case)
    replays = formula and case.gait.kind != "table"
    return Variant(case, body, prescribed_control(case, body.controls) if replays else near.control)


def _sections(case: Case) -> list[np.ndarray]:
    profiles = case.body.profiles or Profiles()
    return [np.r_[1, factors or 1] for factors in (profiles.width, profiles.height)]


class Parameters:
    def __init__(self, case: Case, body: Body) -> None:
        self._case, self._body, self._entries = case, body, list(case.design.values())
        self._formula = not frees_commands(case)
        sizes = [entry.stations if entry.profile else 1 for entry in self._entries]
        self.count, self._splits = sum(sizes), np.cumsum(sizes)[:-1]
        low, high = np.repeat([entry.bounds for entry in self._entries], sizes, axis=0).reshape(-1, 2).T
        self._logarithmic, self._limits = (low > 0) & (high > WIDE * low), (low, high)
        self._low, self._high = self._warped(low), self._warped(high)
        self._kept = np.repeat([entry.keeps_volume for entry in self._entries], sizes).astype(bool)
        self.lower, self.upper = MARGIN * self._kept, 1 - MARGIN * self._kept
        if self._kept.any():
            self._volumes = Shaper(body.plain.mesh, case).volume_matrix(*(len(each) - 1 for each in _sections(case)))
            ones = {entry.target: [1.0] * entry.stations for entry in self._entries if entry.profile}
            self._volume = self._volume_of(with_values(case, ones))

    def _warped(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values.astype(float), where=self._logarithmic)

    def start(self) -> np.ndarray:
        values = np.hstack([np.zeros(0), *design_values(self._case).values()])
        return ((self._warped(values) - self._low) / (self._high - self._low)).clip(self.lower, self.upper)

    def _case_at(self, shares: np.ndarray) -> Case:
        values = self._low + shares * (self._high - self._low)
        np.exp(values, out=values, where=self._logarithmic)
        # On a bound it is that bound, whatever the rounding.
        values = np.select([shares == 0, shares == 1], self._limits, values)
        pairs = zip(self._entries, np.split(values, self._splits), strict=True)
        return with_values(self._case, {e.target: own.tolist() if e.profile else own.item() for e, own in pairs})

    def _volume_of(self, case: Case) -> float:
        width, height = _sections(case)
        return float(width @ self._volumes @ height)

    def _at_volume(self, shares: np.ndarray) -> np.ndarray:
        """Multiplies the odds of each kept share by one number. That is smooth, and stays within the bounds."""
        from scipy.optimize import brentq  # slow to import

        def shifted(logarithm: float) -> np.ndarray:
            weighed = np.exp(logarithm) * shares.clip(1e-9, 1 - 1e-9)
            return np.where(self._kept, weighed / (weighed + 1 - shares.clip(1e-9, 1 - 1e-9)), shares)

        def excess(logarithm: float) -> float:
            return self._volume_of(self._case_at(shifted(logarithm))) / self._volume - 1

        if abs(excess(0)) < 1e-15:
            return shares
        for reach in (1e-5, 1, 30):
            if excess(-reach) * excess(reach) < 0:
                return shifted(brentq(excess, -reach, reach, xtol=1e-15))
        raise InputError("No profile within its bounds keeps the volume. Set keep_volume for both width and height.")

    def variant(self, shares: np.ndarray, control: np.ndarray) -> Variant:
        """Raises SolveError for values that give no valid body, as for a motion that cannot be solved."""
        here = Variant(self._case, self._body, control)
        if not self.count:
            return here
        try:
            variant = variant_of(
                self._case_at(self._at_volume(shares) if self._kept.any() else shares), here, self._formula
            )
            if self._formula:
                check_growth(variant.control, variant.body.controls, self._case.time.step, "The designed gait")
        except InputError as error:
            raise SolveError(str(error)) from None
        return variant
