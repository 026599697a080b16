"""What a case's sensors read of a state, and the derivatives of that."""

from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from fem_locomotion.body.measures import Derivatives
from fem_locomotion.case.feedback import parts_of
from fem_locomotion.case.sections.feedback import Sensor
from fem_locomotion.forms import balance
from fem_locomotion.forms.contact import Support
from fem_locomotion.model.discretization import Discretization
from fem_locomotion.model.forces import Force, Start
from fem_locomotion.model.observe import Observer
from fem_locomotion.model.scalar_unknown import ScalarUnknown
from fem_locomotion.solver.kernels import ScalarKernel, VectorKernel

UP, IMAGINARY = np.array([0.0, 0, 1]), 1e-30  # the second is a complex step, which can be far below any rounding
GEOMETRIC = ("target", "heading", "curvature")


class Sensors:
    """Implements `protocol.Sensing`. The readings are in the order of the case, before any noise or delay."""

    def __init__(self, model: Discretization) -> None:
        self._model, self.observer = model, Observer(model)
        parts = [parts_of(model.case, sensor) for sensor in model.case.sensors.values()]
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        self.columns = dict(zip(model.case.sensors, map(slice, ends, ends[1:]), strict=True))
        self.count: int = ends[-1]

    def _each(self) -> list[tuple[Sensor, slice]]:
        return [(self._model.case.sensors[name], columns) for name, columns in self.columns.items()]

    def _points(self, displacement: np.ndarray) -> np.ndarray:
        """Returns the centroid, and then the midline."""
        return np.vstack([self.observer.centroids(displacement[None]), self.observer.midlines(displacement[None])[0]])

    def read(
        self, displacement: np.ndarray, activation: np.ndarray, parts: dict[str, np.ndarray], time: float
    ) -> np.ndarray:
        case, readings, points = self._model.case, np.empty(self.count), self._points(displacement)
        for sensor, columns in self._each():
            if sensor.kind in GEOMETRIC:
                readings[columns] = self._geometric(sensor, points)
            elif sensor.kind == "contact":
                readings[columns] = self._on_stretches(sensor, displacement, self._push[1])
            elif sensor.kind == "clock":
                frequency = sensor.frequency or (1 / case.gait.period if case.gait.period else case.gait.frequency)
                readings[columns] = np.sin(2 * np.pi * frequency * time), np.cos(2 * np.pi * frequency * time)
            else:
                dr_da, dr_dparts = self._loads(sensor)
                of_parts = sum(factors * parts[name][-1] for name, factors in dr_dparts.items())
                readings[columns] = dr_da @ activation + of_parts
        return readings

    def derivatives(self, displacement: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Differentiates the readings by this rank's displacements, the activation and the parts' last entries."""
        model, points = self._model, self._points(displacement)
        dr_dpoints, dr_dx = np.zeros((self.count, points.size)), np.zeros((self.count, model.space.size))
        dr_da, dr_dparts = np.zeros((self.count, model.body.controls.count)), dict[str, np.ndarray]()
        # A step along the imaginary axis gives an analytic function's derivative, to the last digit.
        nudged = points + IMAGINARY * 1j * np.eye(points.size).reshape(-1, *points.shape)
        for sensor, columns in self._each():
            if sensor.kind in GEOMETRIC:
                dr_dpoints[columns] = self._geometric(sensor, nudged).imag.T / IMAGINARY
            elif sensor.kind == "contact":
                dr_dx[columns] = self._on_stretches(sensor, displacement, self._push[2])
            elif sensor.kind != "clock":
                dr_da[columns], own = self._loads(sensor)
                for name, by in own.items():
                    dr_dparts.setdefault(name, np.zeros(self.count))[columns] = by
        for row, dr_dpoint in zip(dr_dx, dr_dpoints.reshape(self.count, 1, -1, 3), strict=True):
            row += self.observer.pull_back(Derivatives(dr_dpoint[:, 0], dr_dpoint[:, 1:]), 0, displacement)
        return dr_dx, dr_da, dr_dparts

    def _geometric(self, sensor: Sensor, points: np.ndarray) -> np.ndarray:
        centroid, midline = points[..., 0, :], points[..., 1:, :]
        ahead, left = _frame(midline)
        if sensor.kind == "heading":  # of the turn to the left, from facing -x
            return -ahead[..., :2]
        if sensor.kind == "target":
            assert self._model.case.objective is not None
            away = self._model.case.objective.target - centroid
            return np.stack([_dot(away, ahead), _dot(away, left), away[..., 2]], axis=-1)
        return _curvatures(midline, UP if sensor.plane == "sideways" else left[..., None, :], sensor.segments)

    def _loads(self, sensor: Sensor) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Returns the loads' factors on the activation or, where a law decides one, on the last entry of its part."""
        controls, names = self._model.body.controls, parts_of(self._model.case, sensor)
        units = {force.name: force.sensed_unit for force in self._model.forces if isinstance(force, ScalarUnknown)}
        dr_da, dr_dparts = np.zeros((len(names), controls.count)), {}
        for row, (channel, columns) in enumerate(map(controls.named, names)):
            if unit := units.get(channel.key):
                dr_dparts[channel.key] = unit * np.eye(len(names))[row]
            else:
                dr_da[row, columns] = channel.strength
        return dr_da, dr_dparts

    @cached_property
    def _push(self) -> tuple[fem.Function, ScalarKernel, VectorKernel]:
        """A weight for each cell, the push on the skin of those cells, and its derivative."""
        model = self._model
        weight = model.space.cell_field(np.zeros(len(model.body.mesh.cells)))
        form = balance.total(weight * term.pressure(model.motion.d) * term.ds for term in model.terms_of(Support))
        derivative = ufl.derivative(form, model.fields.state, ufl.TestFunction(model.space.V))
        return weight, ScalarKernel(model.assembler, form), VectorKernel(model.assembler, derivative)

    def _on_stretches(self, sensor: Sensor, displacement: np.ndarray, kernel: ScalarKernel | VectorKernel) -> list:
        model, weight = self._model, self._push[0]
        model.space.assign(model.fields.state, displacement)
        for callback in model.callbacks:
            if not isinstance(callback, Force):
                callback.begin(Start(displacement, {}, 0.0))
                callback.follow(model.fields.state.x.array)
        # A cell counts by the share of its length that lies in the stretch, so that finer cells read the same.
        mesh, values = model.body.plain.mesh, []
        places = mesh.points[mesh.corners, 0] / mesh.extent[0] * sensor.segments
        for index in range(sensor.segments):
            shares = np.ptp(places.clip(index, index + 1), axis=1) / np.ptp(places, axis=1)
            weight.x.array[:] = model.space.cell_values(weight, shares)
            values.append(np.copy(kernel()))
        return values


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sum(first * second, axis=-1)


def _frame(midline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns level unit vectors ahead and to the left, from the straight line that fits the midline best."""
    ahead = np.linspace(1, -1, midline.shape[-2]) @ midline * [1, 1, 0]
    ahead /= np.sqrt(_dot(ahead, ahead) + 1e-200)[..., None]
    return ahead, np.stack([-ahead[..., 1], ahead[..., 0], ahead[..., 2]], axis=-1)


def _curvatures(midline: np.ndarray, axis: np.ndarray, segments: int) -> np.ndarray:
    """Returns each stretch's mean curvature: the turn about the axis, from head to tail, over the length."""
    links = np.diff(midline, axis=-2)
    first, second, lengths = links[..., :-1, :], links[..., 1:, :], np.sqrt(_dot(links, links))
    half_tangents = _dot(np.cross(first, second), axis) / (lengths[..., :-1] * lengths[..., 1:] + _dot(first, second))
    at_stations = 4 * np.arctan(half_tangents) / (lengths[..., :-1] + lengths[..., 1:])
    edges = np.r_[0, np.arange(1.5, links.shape[-2] - 1), links.shape[-2]] / links.shape[-2] * segments
    return at_stations @ np.diff((edges[:, None] - np.arange(segments)).clip(0, 1), axis=0)
