"""Muscles set the growth, which the elastic terms take."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import ufl

from fem_locomotion.body.body import Actuating, Body, Defaulting, Described, Geometric
from fem_locomotion.body.controls import Channel
from fem_locomotion.body.sketches import Directions, Sketch
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.objective import Objective
from fem_locomotion.case.sources import changed
from fem_locomotion.forms.kinematics import Growth
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.mechanisms.muscles.groups import Group, muscle_groups
from fem_locomotion.model.actuators import Actuator
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.gauges import Gauge
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.model.observe import Observer
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.support.parallel import total


def build(case: Case, body: Body) -> "Muscles | None":
    groups, fibres = muscle_groups(body.mesh, case)
    return Muscles(groups, fibres, [_channel(body.mesh, case, group) for group in groups]) if groups else None


@dataclass(frozen=True)
class Muscles(Mechanism, Actuating, Geometric, Defaulting, Described):
    groups: list[Group]
    fibres: np.ndarray
    commands: list[Channel]  # of the groups

    @property
    def channels(self) -> list[Channel]:
        return self.commands

    def retuned(self, case: Case, body: Body) -> "Muscles":
        return build(case, body) or self

    def filled(self, case: Case, body: Body) -> Case:
        if case.muscles.groups:
            return case
        return case.filled(muscles=case.muscles.filled(segments=self.groups[0].spec.segments))

    def on_finer_cells(self, case: Case) -> Case:
        segments = {each.table: each.spec.segments for each in self.groups}
        groups = {
            name: own.model_copy(update={"segments": segments[name]}) for name, own in case.muscles.groups.items()
        }
        return changed(case, "muscles", groups=groups)

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        actuator = bind.actuator("muscles", bind.body.controls.growth)
        bind.growth = Growth(actuator.coefficient, bind.direction(self.fibres), case.muscles.growth == "isochoric")
        yield GrowthWork(self.commands, actuator, reported=bool(case.units or case.actuators))

    def sketches(self, case: Case, body: Body) -> Iterator[Sketch]:
        yield Directions("fibres", self.fibres * (np.diff(body.controls.growth.indptr) > 0)[:, None])


class GrowthWork(Gauge):
    """The muscles' work, by the trapezoidal rule. Each time gives a share to the steps before and after it."""

    def __init__(self, channels: list[Channel], actuator: Actuator, reported: bool) -> None:
        self._channels, self._actuator, self.width, self.reported = channels, actuator, 2 * len(channels), reported
        self._dU_dgrowth: VectorKernel | None = None

    def read(self, observer: Observer, activation: np.ndarray, n: int) -> list[float]:
        model = observer.model
        if self._dU_dgrowth is None:
            derivative = ufl.derivative(observer.energy, self._actuator.coefficient)
            self._dU_dgrowth = VectorKernel(model.assembler, derivative)
        forces = total(model.comm, self._actuator.pull_back(self._dU_dgrowth()))
        shares = np.diff(activation[np.clip([n - 1, n, n + 1], 0, len(activation) - 1)], axis=0) * forces / 2
        own = [model.body.controls.named(channel.name)[1] for channel in self._channels]
        return [share for columns in own for share in shares[:, columns].sum(axis=1)]

    def works(self, body: Body, rows: np.ndarray, activation: np.ndarray) -> dict[str, np.ndarray]:
        works = (rows[1:, ::2] + rows[:-1, 1::2]).T
        return {channel.name: work for channel, work in zip(self._channels, works, strict=True)}


def _channel(mesh: Mesh, case: Case, group: Group) -> Channel:
    spec = group.spec
    bends = spec.layout != "together" or spec.region
    return Channel(
        name=group.name,
        key="muscles",
        s=group.s,
        bounds=spec.bounds or (case.objective or Objective()).bounds,
        response_time=case.muscles.response_time if spec.response_time is None else spec.response_time,
        stroke=mesh.extent[0] / mesh.thickness / 2 if bends else 1,  # a bend carries the skin further than a stretch
        growth=group.matrix,
        neighbours=group.neighbours,
        gain=spec.gain,
        phase=spec.phase,
    )
