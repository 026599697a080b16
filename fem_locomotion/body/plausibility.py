"""Warns where a case in SI has sizes that suggest a forgotten unit."""

from collections.abc import Iterator

from fem_locomotion.case.schema import Case
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.io.text.quantities import with_unit

LENGTHS = 1e-6, 3.0  # m: a bacterium, and more than any soft robot
BOX_LENGTH = 9.0  # m: the longest snake
SHEAR_MODULI = 200.0, 5e11  # Pa: the softest gel, and diamond
DENSITIES = 25.0, 25e3  # kg/m³: foam, and osmium


def scale_warnings(case: Case, mesh: Mesh) -> Iterator[str]:
    if case.units is None:
        return
    bare, length = "In a case with units, bare numbers are SI.", float(mesh.extent.max())
    if case.body.mesh is None and not LENGTHS[0] <= length <= BOX_LENGTH:
        yield f'body.size makes the body {with_unit(length, "m")} long. {bare} Give each side a unit, as "150 mm".'
    if case.body.mesh is not None and not LENGTHS[0] <= length <= LENGTHS[1]:
        yield (
            f"The mesh is {with_unit(length, 'm')} long, since one unit of its file is taken as "
            f'{with_unit(case.body.scale, "m")}. If that is wrong, give the unit, as body.scale = "1 mm".'
        )
    regions = {f"material.regions.{name}": solid for name, solid in case.material.regions.items()}
    for key, solid in {"material": case.material, **regions}.items():
        if not SHEAR_MODULI[0] <= solid.shear_modulus <= SHEAR_MODULI[1]:
            shown = with_unit(solid.shear_modulus, "Pa")
            yield f'{key} has a shear modulus of {shown}. {bare} Give its moduli a unit, as "70 kPa".'
        if solid.density and not DENSITIES[0] <= solid.density <= DENSITIES[1]:
            yield f'{key}.density is {solid.density:g} kg/m³. {bare} Give it a unit, as "1.07 g/cm^3".'
    if (gravity := abs(case.gravity_vector).max()) > 300:
        yield f'substrate.gravity reaches {gravity:g} m/s². {bare} Give it a unit, as "-9810 mm/s^2".'
    if case.muscles.response_time > case.time.duration:
        yield f'muscles.response_time is {case.muscles.response_time:g} s, longer than the run. {bare} Write "100 ms".'
    phases = {f"muscles.groups.{name}": group.phase for name, group in case.muscles.groups.items()}
    phases |= {key: table.phase for key, table in case.actuators.items()}
    for key, phase in ({"gait": case.gait.phase} | phases).items():
        if abs(phase) > 15:
            yield f'{key}.phase is {phase:g} radians. {bare} For degrees, write "{phase:g} deg".'
