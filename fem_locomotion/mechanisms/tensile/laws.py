"""The laws in homogeneous tests of an incompressible specimen, where their stress is linear in their constants.

With ψ = Σ cₖ fₖ(I₁, I₂) along a test of stretch λ, the force over the area at rest is dψ/dλ.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fem_locomotion.io.text.tensile import Curve

CONSTANTS = {"neo-hookean": ("c10",), "mooney-rivlin": ("c10", "c01"), "yeoh": ("c10", "c20", "c30")}
# The powers of λ that are the three principal stretches.
TESTS = {
    "tension": np.array([1, -0.5, -0.5]),
    "compression": np.array([-1, 0.5, 0.5]),
    "shear": np.array([1, 0, -1]),
    "stretching both ways": np.array([1, 1, -2]),
}
FLOOR = 0.3  # the strain below which a machine's slack and noise outweigh the stress


def first_invariant(stretch: np.ndarray, test: str = "tension") -> np.ndarray:
    return np.sum(np.power.outer(stretch, 2 * TESTS[test]), axis=-1)


def _terms(stretch: np.ndarray, test: str) -> dict[str, np.ndarray]:
    """The stress for a unit of each constant."""
    powers, excess = 2 * TESTS[test], first_invariant(stretch, test) - 3
    first, second = (np.power.outer(stretch, each - 1) @ each for each in (powers, -powers))
    return {"c10": first, "c01": second, "c20": 2 * excess * first, "c30": 3 * excess**2 * first}


def stress(constants: Mapping[str, float], stretch: np.ndarray, test: str = "tension") -> np.ndarray:
    return np.sum([constants.get(name, 0) * term for name, term in _terms(stretch, test).items()], axis=0)


def up_to(curve: Curve, strain: float | None) -> Curve:
    kept = curve.strain <= max(strain or np.inf, curve.strain[4])
    return replace(curve, strain=curve.strain[kept], stress=curve.stress[kept])


def relative_errors(constants: Mapping[str, float], curve: Curve) -> np.ndarray:
    """Weighted errors whose norm is the r.m.s. relative miss. Each doubling of the length counts alike."""
    return (stress(constants, 1 + curve.strain) - curve.stress) * _weights(curve)


def _weights(curve: Curve) -> np.ndarray:
    spans = np.gradient(np.log1p(curve.strain))
    floor = np.interp(min(FLOOR, curve.strain[-1] / 2), curve.strain, np.maximum.accumulate(curve.stress))
    return np.sqrt(spans / spans.sum()) / np.maximum(curve.stress, max(floor, 1e-3 * curve.stress.max()))


def fitted(law: str, curve: Curve, held: Mapping[str, float]) -> dict[str, float]:
    terms, free = _terms(1 + curve.strain, "tension"), [name for name in CONSTANTS[law] if name not in held]
    columns = np.array([terms[name] * _weights(curve) for name in free]).T
    sizes = np.linalg.norm(columns, axis=0)
    values = np.linalg.lstsq(columns / sizes, -relative_errors(held, curve))[0] / sizes
    return dict(held) | dict(zip(free, values.tolist(), strict=True))


def first_instability(constants: Mapping[str, float], strain: float) -> tuple[str, float] | None:
    """The test and its strain at which more stretch first takes less force, up to the I₁ of this strain in tension."""
    stretch, found = np.geomspace(1, 2 + 3 * strain + strain**2, 2000), []
    for test in TESTS:
        invariant = first_invariant(stretch, test)
        falls = np.diff(stress(constants, stretch, test) * stretch ** (2 if test == "compression" else 0)) < 0
        if (falls := np.flatnonzero(falls & (invariant[1:] <= first_invariant(np.array(1 + strain))))).size:
            own = 1 - 1 / stretch[falls[0]] if test == "compression" else stretch[falls[0]] - 1
            found.append((invariant[falls[0]], test, float(own)))
    return min(found)[1:] if found else None
