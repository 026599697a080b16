"""Makes the field of a pipe along a path, or of a solid from a file, fine enough for the body and for itself."""

import numpy as np

from fem_locomotion.case.schema import Case
from fem_locomotion.io.text.quantities import with_unit
from fem_locomotion.mechanisms.obstacles.fields import DistanceField
from fem_locomotion.mechanisms.obstacles.paths import PipeRoute
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

# Of the body's thickness.
SPACING, FINEST = 1 / 24, 1 / 100  # between samples: the usual, and the least that a thin wall may call for
CORE, SMALLEST = 0.3, 0.05  # the deepest that a core begins, and the size below which a file's unit must be wrong
# Of its length.
LARGEST, LARGEST_UNSCALED, ASTRAY = 500, 100, 10  # the sizes and the distance that show a file to be in another unit
SAMPLES_ACROSS = 2.5  # a wall, at least, or the spline would thin it
NOTHING = np.zeros((1, 0))


def pipe_field(name: str, case: Case, thickness: float) -> DistanceField:
    spec = case.obstacles[name]
    route = PipeRoute.along(spec.path, spec.radius, spec.bend_radius)
    inner = min((bend.radius - route.radius for bend in route.bends), default=np.inf)
    return DistanceField(NOTHING, route, SPACING * thickness, np.inf, max(inner, thickness / 4), True, np.inf)


def mesh_field(name: str, case: Case, body: np.ndarray, thickness: float, warnings: list[str]) -> DistanceField:
    """The field of a solid from a file, checked against the `body`, which is its points at the start."""
    from fem_locomotion.mechanisms.obstacles.shells import Shells  # slow to import

    def shown(length: float) -> str:
        return with_unit(length, "m") if case.units else f"{length:.4g}"

    spec, key, length = case.obstacles[name], f"obstacles.{name}", np.ptp(body, axis=0).max()
    shells = Shells.read(name, spec)
    unit = f"Set {key}.scale to the length of one unit of its file" + (', such as "1 mm".' if case.units else ".")
    size = np.ptp(shells.points, axis=0).max()
    if not SMALLEST * thickness < size < (LARGEST if spec.scale else LARGEST_UNSCALED) * length:
        raise InputError(
            f"{key} is {shown(size)} across and the body {shown(length)}, so it is probably in another unit. {unit}"
        )
    middle = body.mean(axis=0)
    if (away := shells.distance(middle[None])[0]) > ASTRAY * length:
        text = f"{key} is {shown(away)} from the body, which is {shown(length)} long. {unit} Or move it by {key}.point."
        warnings.append(Caution("scale", f"{key}.scale", text))
    wall = shells.wall(2 * thickness)
    spacing = min(SPACING * thickness, wall / SAMPLES_ACROSS)
    if spacing < FINEST * thickness:
        raise InputError(
            f"{key}.file has walls {shown(wall)} thick, which the body's skin would not feel. Make them at least "
            f"{shown(1.01 * SAMPLES_ACROSS * FINEST * thickness)}, or check {key}.scale. For a duct, give the space "
            "within it, and set hollow = true."
        )
    # A duct's sharp edges are mostly outside it, or at its mouth.
    duct = shells.encloses(middle, 3 * thickness)
    bulge = np.inf if duct and not spec.hollow else max(shells.bulge(), 2 * spacing)
    return DistanceField(NOTHING, shells, spacing, wall, bulge, duct, min(CORE * thickness, 0.25 * wall))
