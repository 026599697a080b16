"""The force within a pair: a vertex and a triangle, or two edges. It is the one statement of that physics.

At the gap d, within the reach r, a pair pushes with the pressure p = κ (r/d - 1)², which no load can close. It pushes
along the normal of the triangle or of both edges, and not along the shortest line between the two. So a flat surface
pushes straight out, wherever its triangles meet, and the force has a continuous derivative even where a vertex lies
just over another, as on a symmetric mesh.

Arrays are indexed by corner, axis and pair. They may be complex, which gives exact derivatives: f'(x) = Im f(x + ih)/h.
"""

from typing import Any, NamedTuple

import numpy as np

FADING = 0.03  # of an edge: the stretch at each end over which it leaves the push to its vertex
PARALLEL = 1e-3  # the squared sine below which two edges do so too
ROUNDING = 1e-12  # the same, below which their normal means nothing
STEP = 1e-30  # h, of the complex step. It takes no difference, so it can be far below any rounding


class BarrierParameters(NamedTuple):
    reach: Any
    stiffness: Any
    friction: Any
    smoothing: Any


class Touch(NamedTuple):
    shares: np.ndarray  # of the force, on each corner. They sum to nothing, and cause no torque
    normal: np.ndarray
    gap: np.ndarray
    weight: np.ndarray  # from 0 to 1
    # Friction f acts across the gap. A force of tilt·f along the normal, on each corner, cancels that couple.
    tilts: np.ndarray


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _clipped(x: np.ndarray, high: float = 1.0) -> np.ndarray:
    return np.where(x.real < 0, 0, np.where(x.real > high, high, x))


def _ramp(x: np.ndarray) -> np.ndarray:
    x = _clipped(x)
    return x * x * (3 - 2 * x)


def _resolved(w: np.ndarray, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, ...]:
    """α, β, s and n in w = α a + β b + s n, the squared sine between a and b, and s times α's and β's gradients."""
    n, both = _cross(a, b), _dot(a, a) * _dot(b, b)
    square = _dot(n, n) + 1e-24 * both
    unit, grad_alpha, grad_beta = n / np.sqrt(square), _cross(b, n) / square, _cross(n, a) / square
    height = _dot(w, unit)
    return _dot(grad_alpha, w), _dot(grad_beta, w), height, unit, square / both, height * grad_alpha, height * grad_beta


def point_on_triangle(x: np.ndarray) -> Touch:
    """A vertex against a triangle. The weight is cos² from the normal to the shortest line, and 0 behind."""
    alpha, beta, height, normal, _, a, b = _resolved(x[0] - x[1], x[2] - x[1], x[3] - x[1])
    shares, square = np.array([1 + 0 * alpha, alpha + beta - 1, -alpha, -beta]), np.inf + 0 * alpha
    for start, end in ((1, 2), (2, 3), (3, 1)):
        w, side = x[0] - x[start], x[end] - x[start]
        w = w - _clipped(_dot(w, side) / _dot(side, side)) * side
        square = np.where((own := _dot(w, w)).real < square.real, own, square)
    square = np.where((shares[1:].real <= 0).all(axis=0), height * height, square)
    weight = np.where(height.real > 0, height * height / square, 0)
    return Touch(shares, normal, np.sqrt(square), weight, np.array([0 * a, -a - b, a, b]))


def edge_on_edge(x: np.ndarray) -> Touch:
    alpha, beta, height, normal, sine, a, b = _resolved(x[0] - x[2], x[0] - x[1], x[3] - x[2])
    weight, side = _ramp((sine - ROUNDING) / PARALLEL), np.where(height.real < 0, -1, 1)
    for place in (alpha, beta):
        weight = weight * _ramp(place * (1 - place) / FADING)
    shares = np.array([1 - alpha, alpha, beta - 1, -beta])
    return Touch(shares, side * normal, side * height, weight, side * np.array([a, -a, -b, b]))


def push(touch: Touch, area: np.ndarray, numbers: BarrierParameters) -> np.ndarray:
    closeness = _clipped(numbers.reach / np.where(touch.weight.real > 0, touch.gap, 1) - 1, np.inf)
    return area * touch.weight * numbers.stiffness * closeness * closeness


def slip(touch: Touch, v: np.ndarray) -> np.ndarray:
    """The velocity of sliding, which a pair that turns as a whole does not have."""
    relative, rises = (touch.shares[:, None] * v).sum(axis=0), (v * touch.normal).sum(axis=1, keepdims=True)
    return relative - _dot(relative, touch.normal) * touch.normal + (touch.tilts * rises).sum(axis=0)


def on_corners(touch: Touch, friction: np.ndarray) -> np.ndarray:
    """The transpose of `slip`: the forces on the corners, which have no sum and no torque."""
    return touch.shares[:, None] * friction + (touch.tilts * friction).sum(axis=1, keepdims=True) * touch.normal


def response(touch: Touch, v: np.ndarray, area: np.ndarray, numbers: BarrierParameters) -> np.ndarray:
    """Twelve rows of the residual, and one of the dissipated power. Friction is μ p u/√(|u|² + β²) at the slip u."""
    load = push(touch, area, numbers)
    forces, power = touch.shares[:, None] * (-load * touch.normal), 0 * load
    if numbers.friction:
        u = slip(touch, v)
        rubbing = numbers.friction * load / np.sqrt(_dot(u, u) + numbers.smoothing**2) * u
        forces, power = forces + on_corners(touch, rubbing), _dot(rubbing, u)
    return np.concatenate([forces.reshape(12, *power.shape), power[None]])
