"""The curve of `body.midline`, along which a body starts."""

import numpy as np
from numpy.typing import ArrayLike


def along_curve(curve: ArrayLike, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places and unit tangents, as x + iy, at these shares of the way from the head to the tail."""
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    points = np.array(curve) @ [1, 1j]
    arc = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
    spline = CubicSpline(arc / arc[-1], points, bc_type="natural")
    tangents = spline(shares, 1)
    return spline(shares), tangents / np.abs(tangents)


def starting_axes(curve: ArrayLike | None, shares: np.ndarray) -> np.ndarray:
    """Where the body's own x, y and z point at the start, at each of these shares of its length: share × axis × 3."""
    axes = np.tile(np.eye(3), (len(shares), 1, 1))
    if curve is not None:
        turned = np.outer(along_curve(curve, shares)[1], [1, 1j])
        axes[:, :2, 0], axes[:, :2, 1] = turned.real, turned.imag
    return axes
