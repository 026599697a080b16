"""A case made discrete on some ranks: its terms, fields and solvers."""

import gc
import weakref
from collections.abc import Sequence
from functools import cached_property

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.friction import Friction
from fem_locomotion.model.actuators import ActuationMap
from fem_locomotion.model.adjoint import TransposedStep
from fem_locomotion.model.binding import Binder, Bound, Rebinder
from fem_locomotion.model.discretization import Discretization
from fem_locomotion.model.forces import Force, IterateCallback
from fem_locomotion.model.gauges import Gauge
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.model.observe import Observer
from fem_locomotion.model.pressure import PressureField, pressure_field
from fem_locomotion.model.sensors import Sensors
from fem_locomotion.model.slipping import SlipSteering
from fem_locomotion.model.stepping import NewtonMotionSolver
from fem_locomotion.model.system import System, TwoFieldSystem
from fem_locomotion.model.tissues import bind_inertia, bind_tissues, penalties
from fem_locomotion.solver import policy
from fem_locomotion.solver.equations import ProblemScales
from fem_locomotion.solver.factors import FactorPool
from fem_locomotion.solver.newton import Newton
from fem_locomotion.solver.step import StepSolver
from fem_locomotion.support.clock import off_clock
from fem_locomotion.support.errors import InputError

MULTIGRID_RATIO = 0.4  # the greatest Poisson's ratio at which it converges well

_alive: weakref.WeakSet["Model"] = weakref.WeakSet()


class Model(Discretization):
    """The finite-element model, which implements `protocol.DiscreteModel`."""

    def __init__(self, case: Case, body: Body, comm: MPI.Comm, tunable: bool = False) -> None:
        """Only a `tunable` model can be retuned. One with a controller always is, to see how its readings change."""
        tunable = tunable or case.controller is not None
        _release_old_models(comm)
        _alive.add(self)
        super().__init__(case, body, comm, tunable)
        self.binder = Binder(self.space, self.assembler, self.fields, body, tunable)
        bound = self._bind(case, self.binder)
        bound += pressure_field(bound, self.binder)
        self.terms = [each for each in bound if not isinstance(each, IterateCallback | Gauge)]
        self.callbacks = [each for each in bound if isinstance(each, IterateCallback)]
        self.forces = [each for each in bound if isinstance(each, Force)]
        self.gauges = [each for each in bound if isinstance(each, Gauge)]
        self.actuators = [each for each in self.binder.kept.values() if isinstance(each, ActuationMap)]

    def _bind(self, case: Case, bind: Binder) -> list[Bound]:
        """The tissue comes last, to take the growth, and its terms stand first."""
        mechanisms = bind.body.having(Mechanism)
        own = [term for each in mechanisms for term in bind.terms(_name(each), each.bind, case)]
        return [*bind.terms("[material]", bind_tissues, case), *bind.terms("[time]", bind_inertia, case), *own]

    def values_for(self, case: Case, body: Body) -> list[np.ndarray]:
        """Returns the values of the binder's inputs, for a case that differs in its tunable numbers and profiles."""
        self._bind(case, again := Rebinder(self.binder, body))
        return again.values

    def retune(self, case: Case, body: Body) -> None:
        """Become the model of such a case. Kernels and stored tangents are kept."""
        if body is self.body:  # but a controller may differ
            self.case = case
            return
        assert self.binder.tunable
        self.binder.assign(self.values_for(case, body))
        if not np.array_equal(body.mesh.points, self.body.mesh.points):
            self.space.move(body)
            self.assembler.follow_mesh()
            for callback in self.callbacks:
                callback.follow_mesh()
        self.case, self.body = case, body
        for force in self.forces:
            force.retune(case, body)

    @property
    def is_factorised(self) -> bool:
        """Whether a factor holds the whole tangent. It holds all of the forms, but only a part of most forces."""
        return all(force.factorised for force in self.forces)

    @cached_property
    def sensors(self) -> Sensors:
        return Sensors(self)

    @cached_property
    def _problem_scales(self) -> ProblemScales:
        rough, body, scales = self.case.substrate.is_rough, self.body, self.scales
        supple = all(part.solid.poisson_ratio <= MULTIGRID_RATIO for part in body.parts)
        benign = body.degree == 1 and supple and not rough
        return ProblemScales(scales.thickness, scales.force, scales.stress * scales.cell, rough, section(body), benign)

    @cached_property
    def _condensed(self) -> System:
        system = System(self, self._problem_scales)
        pressures = [force.penalties for force in self.forces if isinstance(force, PressureField)]
        system.equations.penalties = [*pressures, *penalties(self.terms, self.assembler, self.fields.state)]
        if self.case.substrate.law == "coulomb" and (frictions := self.terms_of(Friction)):
            system.equations.steerings = [SlipSteering(frictions, self.fields)]
        return system

    @cached_property
    def system(self) -> System:
        if self.case.solver.formulation == "condensed":
            return self._condensed
        if not all(force.local for force in self.forces):
            raise InputError(
                'solver.formulation = "two-field" takes only forces that act cell by cell. Use "condensed".'
            )
        return TwoFieldSystem(self, self._problem_scales)

    @cached_property
    def factors(self) -> FactorPool:
        """The factors of the condensed tangent. Eliminating v is exact, so its adjoint serves both formulations."""
        with off_clock():
            return FactorPool(self._condensed.equations, self.case.solver.linear, self.case.solver.memory)

    @cached_property
    def step_solver(self) -> StepSolver:
        with off_clock():
            if self.system is self._condensed:
                return StepSolver(Newton(self.factors))
            return StepSolver(Newton(FactorPool(self.system.equations, self.case.solver.linear, 0)))

    def solver(self, allowance: int, past: Sequence[int]) -> NewtonMotionSolver:
        return NewtonMotionSolver(self, self.system, self.step_solver, allowance, past)

    def store_tangent(self, key: int) -> bool:
        if (factor := self.factors.slot(key)) is self.factors.scratch:
            return False
        self.factors.refresh(factor)
        return True

    def adjoint(self, by_commands: bool = True) -> TransposedStep:
        return TransposedStep(self, self.factors, self.binder, self.values_for, by_commands)

    def outputs(self) -> Observer:
        return Observer(self)


def _name(mechanism: Mechanism) -> str:
    """A registered mechanism goes by its table, since two of their classes may share a name."""
    return f"[{mechanism.table}]" if hasattr(mechanism, "table") else type(mechanism).__name__


def section(body: Body) -> float:
    """Returns the unknowns in one layer of cells."""
    cell_length = np.ptp(body.mesh.points[body.mesh.corners, 0], axis=1).mean()
    return float(body.unknowns / (body.length / cell_length + 1))


def splits_well(body: Body, ranks: int) -> bool:
    """Whether so many ranks, each with a part of the mesh, beat one."""
    if ranks <= policy.LU_RANKS:
        return body.unknowns >= policy.SPLIT_UNKNOWNS
    return section(body) > policy.SLENDER_SECTION or body.unknowns > policy.DIRECT_UNKNOWNS


def _release_old_models(comm: MPI.Comm) -> None:
    """MPI has few communicators, and Python's collector cannot know that a model caught in a cycle holds some."""
    if len(_alive) > 2:
        gc.collect()
    if comm.size > 1:
        PETSc.garbage_cleanup(comm)  # parallel objects wait for this to be destroyed
