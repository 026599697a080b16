"""A run's Reynolds number, and the model of the fluid that holds at it."""

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.midline import settled_speeds
from fem_locomotion.case.schema import Case
from fem_locomotion.mechanisms.fluid.schema import WATER
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution

# Beyond it, the fluid's inertia confines the flow to less than the 0.18 Λ of slender-body theory.
HIGHEST_VISCOUS = 5.0
# By the thickness. Oseen's correction to a sphere's drag is then a tenth.
HIGHEST_ACROSS = 0.5
# Below it, a boundary layer is over a fifth as thick as the body is long.
LOWEST_INERTIAL = 500.0


def review_reynolds(case: Case, body: Body, run: Run) -> None:
    fluid = case.fluid
    density = fluid.density or body.own_mass / body.volume or (WATER["density"] if case.units else 0)
    if not (density and len(speeds := settled_speeds(run.midlines, case.time.step))):
        return
    length, highest = body.length, HIGHEST_VISCOUS
    if fluid.model != "drag":  # the body may have any shape
        length = float(body.mesh.extent.max())
        highest = min(highest, HIGHEST_ACROSS * length / body.thickness)
    reynolds = run.summary["reynolds_number"] = density * float(np.sqrt(np.mean(speeds**2))) * length / fluid.viscosity
    if fluid.model == "inertial":
        at_rest = speeds.sum() * case.time.step < 1e-6 * length
        if reynolds >= LOWEST_INERTIAL or at_rest:
            return
        limit = f"from about {LOWEST_INERTIAL:g}"
    elif reynolds > highest:
        limit = f"up to about {highest:.2g}"
    else:
        return
    if reynolds <= highest:
        remedy = 'Set fluid.model = "stokes"'
    elif reynolds >= LOWEST_INERTIAL:
        remedy = 'Set fluid.model = "inertial"'
    else:
        remedy = (
            f'No model holds between {highest:.2g} ("stokes") and {LOWEST_INERTIAL:g} ("inertial"). '
            "Fit the nearer one to a measurement"
        )
    assumed = "" if fluid.density or body.own_mass else ", at the density of water"
    text = (
        f'The Reynolds number is {reynolds:.3g}{assumed}, and fluid.model = "{fluid.model}" holds only {limit}: '
        f"the true drag is larger. {remedy}, or check fluid.viscosity."
    )
    run.summary["warnings"].append(Caution("model", "fluid.model", text))
