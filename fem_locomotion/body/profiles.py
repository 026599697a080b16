"""Factors that vary along the body: they reshape its mesh after everything is marked on it, and stiffen its cells."""

import basix
import numpy as np

from fem_locomotion.body import frame
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.body import Profiles
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.support.errors import InputError

SLABS = 10  # by which a curved body's centre line is found
STRAIGHT = 0.1  # of the thickness: centres that stray less are those of a straight body
LEAST_QUALITY = 0.05  # of each cell's quality before shaping: one with less counts as flattened


def factors(values: list[float] | None, x: np.ndarray, length: float) -> np.ndarray:
    values = values or [1.0]
    return np.interp(x, np.linspace(0, length, len(values)), values)


class Shaper:
    """Scales each section about its centre, or in height about the ground where the body lies on that."""

    def __init__(self, mesh: Mesh, case: Case) -> None:
        self.mesh, self._length = mesh, float(mesh.extent[0])
        self.profiles = case.body.profiles or Profiles()
        coarse = mesh.coarse or mesh  # so that finer cells give the same shape
        slab = frame.slab_of(coarse.centres[:, 0], 0, self._length, SLABS)
        low, high = frame.slab_boxes(coarse, np.arange(len(coarse.cells)), slab)
        self._centres = ((low + high) / 2)[np.unique(slab, return_index=True)[1]]
        middle = (coarse.points.min(axis=0) + coarse.points.max(axis=0)) / 2
        for axis in (1, 2):
            if np.abs(self._centres[:, axis] - middle[axis]).max() < STRAIGHT * coarse.thickness:
                self._centres[:, axis] = middle[axis]
        if case.has_floor:
            self._centres[:, 2] = mesh.points[:, 2].min()

    def stretches(self, profiles: Profiles, x: np.ndarray) -> np.ndarray:
        """The factors on the width and the height at each x, as point × 2."""
        return np.stack([factors(values, x, self._length) for values in (profiles.width, profiles.height)], axis=1)

    def map_points(self, profiles: Profiles, points: np.ndarray) -> np.ndarray:
        x, centres = points[:, 0], self._centres
        pivots = np.stack([np.interp(x, centres[:, 0], centres[:, axis]) for axis in (1, 2)], axis=1)
        return np.c_[x, points[:, 1:] + (self.stretches(profiles, x) - 1) * (points[:, 1:] - pivots)]

    def shaped(self, profiles: Profiles) -> Mesh:
        return self.mesh.moved(self.map_points(profiles, self.mesh.points))

    def volume_matrix(self, widths: int, heights: int) -> np.ndarray:
        """The matrix Q with which the shaped mesh's volume is exactly [1, width] Q [1, height]."""
        mesh, element = self.mesh, self.mesh.element
        points, weights = basix.make_quadrature(element.cell_type, 3 * mesh.order - 1)
        derivatives = element.tabulate(1, points)[1:, :, :, 0]

        def gradients(values: np.ndarray) -> np.ndarray:
            return np.einsum("kcn,jpn->kcpj", values[:, mesh.cells], derivatives, optimize=True)

        def parts(axis: int, count: int) -> np.ndarray:
            units = np.eye(count + 1, count, -1).tolist()
            moved = np.array([self.map_points(Profiles.model_construct(width=u, height=u), mesh.points) for u in units])
            return gradients(np.r_[moved[:1], moved[1:] - moved[0]][..., axis])

        areas = np.cross(gradients(mesh.points[None, :, 0]), parts(1, widths)) * weights[:, None]
        return np.tensordot(areas, parts(2, heights), ((1, 2, 3), (1, 2, 3)))

    def check(self, shaped: Mesh) -> None:
        if (shaped.quality < LEAST_QUALITY * self.mesh.quality).any() or (shaped.volumes <= 0).any():
            raise InputError(
                "body.profiles changes so steeply that it flattens or inverts cells. Use factors nearer to 1, fewer "
                "stations, or smaller cells."
            )


def check_stations(case: Case, mesh: Mesh) -> None:
    """Refuse a designed profile with a station that no node or cell depends on."""
    for name, entry in case.design.items():
        x = mesh.centres[:, 0] if entry.profile not in ("width", "height") else mesh.points[:, 0]
        felt = np.unique(
            np.round(x / mesh.extent[0] * (entry.stations - 1) + [[-0.25], [0.25]]).clip(0, entry.stations - 1)
        )
        if entry.profile and len(felt) < entry.stations:
            raise InputError(
                f"design.{name}.stations = {entry.stations} is more than the body's cells can follow. "
                "Use fewer, or more cells along the body."
            )


def widest(case: Case) -> Profiles:
    """The greatest factors that the case has or that its design allows, all along the body."""
    most = {name: max(getattr(case.body.profiles, name, None) or [1.0]) for name in ("width", "height")}
    most |= {entry.profile: entry.bounds[1] for entry in case.design.values() if entry.profile}
    return Profiles(width=[most["width"]], height=[most["height"]])
