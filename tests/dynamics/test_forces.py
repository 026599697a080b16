"""The seam of forces that are no UFL form, on a spring between two far nodes whose length at rest creeps."""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np
import pytest
from support import small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.dynamics.forward import solve_forward, sweep_forward
from fem_locomotion.dynamics.state import State
from fem_locomotion.dynamics.step import TimeStepper
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.forces import Force, Passed
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.model.model import Model
from fem_locomotion.optimization.functional import ReducedFunctional
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.optimization.taylor import taylor_test

STIFFNESS, CREEP = 500.0, 0.3


class Spring(Force):
    """f = k (b·d - m - a₀) b, where b·d is the body's elongation, and m follows that by a share in each step."""

    name = "spring"

    def __init__(self, space):
        x = space.nodes[space.owned_nodes, 0]
        self.b = np.outer((x == x.max()) / 9 - (x == x.min()) / 9, [1, 0, 0]).ravel()

    def first(self):
        return np.zeros(1)

    def begin(self, start):
        self.rest = start.parts[self.name]

    def actuate(self, activation):
        self.activation = activation

    def follow(self, d):
        self.elongation = self.b @ d

    def add_residual(self, out):
        out += STIFFNESS * (self.elongation - self.rest - self.activation[0]) * self.b

    def add_action(self, direction, transposed, out):
        out += STIFFNESS * (self.b @ direction) * self.b

    def outer_products(self):
        return STIFFNESS * self.b[None], self.b[None].copy()

    def carry(self):
        return self.rest + CREEP * (self.elongation - self.rest)

    def by_state(self, seed):
        return CREEP * seed.part * self.b

    def pull_back(self, multiplier, seed):
        pull = -STIFFNESS * self.b @ multiplier
        return Passed(activation=pull * np.eye(len(self.activation))[0], part=pull + (1 - CREEP) * seed.part)


@dataclass(frozen=True)
class Sprung(Mechanism):
    def bind(self, case, bind):
        yield Spring(bind.space)


def sprung(changes=None):
    case = small("crawling", {"time.scheme": "bdf2", "muscles.response_time": 0.05} | (changes or {}))
    body = build_body(case)
    model = Model(case, replace(body, mechanisms=[*body.mechanisms, Sprung()]), MPI.COMM_SELF)
    return model, np.random.default_rng(0).uniform(-0.2, 0.2, (case.time.steps, body.controls.count))


def test_a_stiff_force_outside_the_pattern_is_preconditioned_and_moves_the_body():
    model, control = sprung()
    motion, free = solve_forward(model, control), Model(model.case, build_body(model.case), MPI.COMM_SELF)
    elongations = motion.states @ model.forces[0].b
    assert elongations[1:] == pytest.approx(motion.parts["spring"][:-1, 0] + motion.activation[1:, 0], abs=0.03)
    assert np.abs(solve_forward(free, control).states - motion.states).max() > 0.05
    assert model.factors.counts["substitutions"] < 1.5 * free.factors.counts["substitutions"]


def test_the_adjoint_and_the_jacobian_run_through_a_part_of_the_state():
    model, control = sprung()
    functional = ReducedFunctional(model, cost := build_cost(model.case, model.body))
    taylor = taylor_test(functional, functional.design.start(control))
    assert taylor.order > 1.9
    jacobian = functional.linearise(taylor.point)[1]
    whole = cost.residuals(taylor.point) @ jacobian + cost.effort_gradient(control.ravel())
    assert whole == pytest.approx(taylor.gradient, abs=0.02 * np.abs(taylor.gradient).max())


def test_steps_from_a_kept_state_and_from_a_checkpoint_repeat_the_sweep():
    model, control = sprung()
    whole, stepping, state = solve_forward(model, control), TimeStepper(model), State.first(model)
    for commands in control:
        stepping.step(state, -commands)  # which leaves the state as it was
        state = stepping.step(state, commands)
    assert state.displacements[-1] == pytest.approx(whole.states[-1], abs=1e-6)

    resumed, adopted = Trajectory.start(model, control), Trajectory.start(model, control)
    resumed.resume(model, 5, solve_forward(model, control[:5]).ending(model))
    list(sweep_forward(model, resumed))
    adopted.adopt(model, whole.states[1:])
    for each in (resumed, adopted):
        assert each.parts["spring"][-1] == pytest.approx(whole.parts["spring"][-1], abs=1e-6)


def test_the_two_field_formulation_refuses_it():
    model, control = sprung({"solver.formulation": "two-field"})
    with pytest.raises(fl.InputError, match=r"solver\.formulation"):
        solve_forward(model, control)
