"""The fitted keys as variables in which a step of 1 is a large change, and 0 is the case's own value."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fem_locomotion.body.scales import Scales
from fem_locomotion.body.variants import Variant
from fem_locomotion.case.parameters import is_modulus, parameter
from fem_locomotion.optimization.sensitivity import value_of
from fem_locomotion.support.errors import InputError

REACH = np.log(1000)  # of the search each way, which still covers a guess that is off by one SI prefix
# The large change, and the least and greatest value, of keys that are no magnitudes.
LINEAR = {
    "phase": (1.0, -np.inf, np.inf),
    "wave_number": (0.5, -np.inf, np.inf),
    "offset": (0.5, -np.inf, np.inf),
    "poisson": (0.25, 0.0, 0.4995),
    "angle": (0.5, 0.0, np.pi / 2),
    "tangential_exponent": (0.5, 0.01, 2.0),
    "lateral_exponent": (0.5, 0.01, 2.0),
}
SIGNED = ("c01", "c20", "c30")


@dataclass(frozen=True)
class FittedKey:
    """A fitted key of the case, and the map from its search variable to its value."""

    key: str
    kind: Literal["log", "linear", "asinh"]  # the last for magnitudes that may be zero
    scale: float
    origin: float = 0.0
    low: float = -REACH  # of the variable
    high: float = REACH

    @property
    def name(self) -> str:
        return self.key.rpartition(".")[2]

    def value(self, variable: float) -> float:
        x = self.origin + variable
        return float(self.scale * (np.exp(x) if self.kind == "log" else np.sinh(x) if self.kind == "asinh" else x))

    @classmethod
    def of(cls, variant: Variant, key: str) -> "FittedKey":
        value, found = value_of(variant, key), parameter(variant.case, key)
        if found.shapes_body:
            raise InputError(f"{key} changes the shape, which is not fitted. Measure it, or vary it in [design].")
        if found.name in LINEAR:
            scale, least, most = LINEAR[found.name]
            value = float(np.clip(value, least + 0.01 * scale, most - 0.01 * scale))
            reach = REACH + 2 * abs(value) / scale  # so that it may change its sign
            low, high = np.clip((np.array([least, most]) - value) / scale, -reach, reach)
            return cls(key, "linear", scale, value / scale, low, high)
        if value and found.name not in SIGNED:
            return cls(key, "log", value)
        if not (scale := _usual_size(variant, key, found.name)):
            raise InputError(f"{key} is 0, which gives the fit no size to start from. Set a rough guess.")
        if found.allows(-scale):
            return cls(key, "asinh", scale, float(np.arcsinh(value / scale)))
        return cls(key, "asinh", scale, 0.2, low=-0.2)  # off its limit, where a lag has no derivative


def _usual_size(variant: Variant, key: str, name: str) -> float:
    case = variant.case
    if is_modulus(key):
        return case.material.shear_modulus
    if name in ("damping", "response_time"):
        return Scales.of(case, variant.body).time / 10
    if name in ("forward", "backward", "lateral"):
        return max(case.substrate.forward, case.substrate.backward, case.substrate.lateral)
    return 0.0
