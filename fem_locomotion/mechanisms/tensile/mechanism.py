"""Watches the strain of each tested material, and holds the run and the law against the curve."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import basix
import numpy as np
import ufl
from dolfinx import fem

from fem_locomotion.body.body import Body, Described, Geometric, MaterialPart
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.material import Solid
from fem_locomotion.forms.kinematics import deformation_gradient
from fem_locomotion.io.text.quantities import with_unit
from fem_locomotion.io.text.tensile import Curve
from fem_locomotion.mechanisms.tensile import laws
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.gauges import Gauge
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.model.observe import Observer
from fem_locomotion.runs.review import Reviewing
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.parallel import largest

POOR = 0.1  # the r.m.s. relative miss of the curve that is worth a warning


def build(case: Case, body: Body) -> "Tested | None":
    curves = {part.key: part.solid.tensile_curve() for part in _tested(body)}
    return Tested(curves) if curves else None


def _tested(body: Body) -> list[MaterialPart]:
    return [part for part in body.parts if part.solid.tensile_test]


def _column(key: str) -> str:
    """The column of history.csv that holds a material's strain."""
    return "strain" if key == "material" else key.replace("material.regions.", "strain_", 1)


def _constants(solid: Solid) -> dict[str, float]:
    """The constants of the incompressible material that is as stiff in tension."""
    own = {"c10": solid.shear_modulus / 2} if solid.law == "neo-hookean" else solid.parameters()
    return {name: own[name] * (1 + solid.poisson_ratio) / 1.5 for name in laws.CONSTANTS[solid.law]}


class Strain(Gauge):
    """The greatest strain in one material, as that of a tensile test that distorts it as much."""

    def __init__(self, part: MaterialPart) -> None:
        self._part = part
        self._invariant: fem.Expression | None = None

    def read(self, observer: Observer, activation: np.ndarray, n: int) -> list[float]:
        space = observer.space
        if self._invariant is None:
            F = deformation_gradient(observer.model.motion.d)
            points, _ = basix.make_quadrature(space.body.mesh.element.cell_type, 2)
            self._invariant = fem.Expression(ufl.inner(F, F) / abs(ufl.det(F)) ** (2 / 3), points, comm=space.comm)
        cells = np.flatnonzero(np.isin(space.cells, self._part.cells)).astype(np.int32)
        invariant = largest(space.comm, self._invariant.eval(space.mesh, cells))
        stretches = np.geomspace(1, 100, 2000)
        return [float(np.interp(invariant, laws.first_invariant(stretches), stretches)) - 1]

    def columns(self, body: Body, rows: np.ndarray, activation: np.ndarray) -> dict[str, np.ndarray]:
        return {_column(self._part.key): rows[:, 0]}


@dataclass(frozen=True)
class Tested(Mechanism, Geometric, Described, Reviewing):
    curves: dict[str, Curve]  # by the material's key

    def applied(self, case: Case, body: Body) -> Body:
        parts = [(part, self.curves[part.key]) for part in _tested(body)]
        notes = [f"From {part.key}.tensile_test: {' '.join(curve.taken)}" for part, curve in parts]
        warnings = [warning for part, curve in parts for warning in _file_warnings(part, curve)]
        return replace(body, notes=body.notes + notes, warnings=body.warnings + warnings)

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        yield from map(Strain, _tested(bind.body))

    def review(self, case: Case, body: Body, run: Run) -> None:
        entries, rows = run.summary.setdefault("tensile_tests", {}), list[np.ndarray]()
        for part in _tested(body):
            curve, constants = self.curves[part.key], _constants(part.solid)
            entry = entries[part.key] = {
                "miss": _miss(part.solid, curve),
                "tested_strain": float(curve.strain[-1]),
                "strain": float(run.history[_column(part.key)].max()),
            }
            run.summary["warnings"] += _run_warnings(part, constants, entry["tested_strain"], entry["strain"])
            law = laws.stress(constants, 1 + curve.strain)
            rows.append(np.c_[np.full(len(law), len(rows)), curve.strain, curve.stress, law])
        run.tables["tensile"] = dict(zip(("material", "strain", "stress", "law"), np.vstack(rows).T, strict=True))

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        found = {}
        for part in _tested(body):
            curve, solid = self.curves[part.key], part.solid
            constants = ", ".join(f"{name} = {value:.4g} Pa" for name, value in solid.parameters().items())
            miss = _miss(solid, curve)
            found[f"{part.key}.tensile_test"] = f"{constants}; {miss:.1%} off, to a strain of {curve.strain[-1]:.3g}"
        return found


def _miss(solid: Solid, curve: Curve) -> float:
    return float(np.linalg.norm(laws.relative_errors(_constants(solid), curve)))


def _file_warnings(part: MaterialPart, curve: Curve) -> Iterator[Caution]:
    key = part.key
    for doubt in curve.doubts:
        yield Caution("unit", f"{key}.tensile_test", f"{key}.tensile_test {doubt}")
    for size in (f"{key}.specimen.{name}" for name in curve.unused):
        raw = "an extension" if size.endswith("length") else "a force"
        yield Caution("idle", size, f"{size} has no effect: it applies only with a tensile_test that holds {raw}.")
    if (miss := _miss(part.solid, curve)) > POOR:
        text = (
            f"The {part.solid.law} law of {key} misses its tensile test by {miss:.0%}, r.m.s. Suspect the file's "
            f"units: it was read up to a strain of {curve.strain[-1]:.3g} and {with_unit(curve.stress[-1], 'Pa')}. "
            f"If that is right, fit only as far as is needed, with {key}.tensile_strain, or try another law; "
            "constants that the case gives are not fitted."
        )
        yield Caution("model", f"{key}.tensile_strain", text)


def _run_warnings(
    part: MaterialPart, constants: dict[str, float], tested_strain: float, strain: float
) -> Iterator[Caution]:
    key, law = part.key, part.solid.law
    if strain > tested_strain:
        text = (
            f"The run strains {key} to {strain:.2g}, and its tensile test is used only to {tested_strain:.2g}, "
            "so the law is a guess there. Give a test that goes further, or load the body less."
        )
        yield Caution("model", f"{key}.tensile_test", text)
    if unstable := laws.first_instability(constants, max(strain, tested_strain)):
        text = (
            f"The {law} law of {key} is unstable in {unstable[0]} beyond a strain of {unstable[1]:.2g}: "
            f"more stretch takes less force. Try another law, or change {key}.tensile_strain."
        )
        yield Caution("model", f"{key}.law", text)
