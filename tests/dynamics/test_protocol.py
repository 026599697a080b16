"""The model's protocol, on a crawler with no mesh: three masses in a line, with stiffening springs and dampers."""

from contextlib import contextmanager
from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import small

import fem_locomotion as fl
from fem_locomotion.body.controls import Channel, Controls
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.dynamics.forward import solve_forward, sweep_forward
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.protocol import Solution, StepDerivatives
from fem_locomotion.optimization.driver import first_guess, run_search
from fem_locomotion.optimization.functional import ReducedFunctional
from fem_locomotion.optimization.methods.search import Search
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.optimization.taylor import taylor_test
from fem_locomotion.solver.status import Stability

B = np.diff(np.eye(3), axis=0)  # gives the springs' extensions
DRAGS, MASS = np.array([20.0, 50, 200]), 2.0
SCHEMES = [{}, {"time.scheme": "midpoint"}, {"time.scheme": "bdf2", "time.inertia": True, "material.density": 1}]


class Crawler:
    """g = m v̇ + C v + μ Bᵀ(e + e³), where e = B y - a. It is its own solver, adjoint and outputs."""

    comm, size, state_scale, tolerance = MPI.COMM_SELF, 3, 1.0, 1e-12

    def __init__(self, case, lag=0.05):
        springs = Channel(name="springs", key="", s=np.r_[0.25, 0.75], bounds=(-1, 1), response_time=lag, stroke=1)
        self.case, self.model, self.mass = case, self, MASS * case.time.inertia
        self.body = SimpleNamespace(controls=Controls([springs], case.time.steps, 0), length=2.0)

    def first(self):
        return np.zeros(3), {}

    def begin(self, start, pasts, rate, velocity_rate, activation):
        self.pasts, self.rate, self.inertia, self.activation = pasts, rate, self.mass * velocity_rate, activation

    def move_to(self, state):
        self.e, self.v = B @ state - self.activation, self.rate * (state - self.pasts["position"])
        self.elastic, self.stiffness = B.T @ (self.e + self.e**3), self.case.material.mu * (1 + 3 * self.e**2)
        self.residual = self.inertia * (self.v - self.pasts.get("velocity", 0)) + DRAGS * self.v
        self.residual += self.case.material.mu * self.elastic
        self.tangent = np.diag(self.rate * (self.inertia + DRAGS)) + B.T * self.stiffness @ B

    def parts(self):
        return {}

    def store_tangent(self, key):
        return False

    def retune(self, case, body):
        self.case = case

    @contextmanager
    def at_tolerance(self, tolerance):
        yield

    def gather(self, values, part=None):
        return values

    def outputs(self, *_, **__):
        return self

    restrict, solver, adjoint = gather, outputs, outputs

    def solve(self, n, guess, before, hint):
        for iteration in range(20):
            self.move_to(guess)
            guess = guess - (correction := np.linalg.solve(self.tangent, self.residual))
            if np.abs(correction).max() < self.tolerance:
                return Solution(guess, Stability.STABLE, iteration + 1)
        return "the springs are too stiff."

    def step(self, n, dJ_dy, dJ_dparts, dJ_dpower, key, tolerance, integrand):
        dJ_dv = 2 * dJ_dpower * DRAGS * self.v
        multipliers = -np.linalg.solve(self.tangent.T, (dJ_dy + self.rate * dJ_dv).T).T
        pasts = {"position": -self.rate * (multipliers * (self.inertia + DRAGS) + dJ_dv)}
        pasts["velocity"] = -self.inertia * multipliers
        dJ_dp = np.outer(multipliers @ self.elastic, integrand.dmu_dp if integrand else [])
        return StepDerivatives(pasts, {}, -multipliers @ B.T * self.stiffness, dJ_dp)

    def sensitivity(self, neighbours):
        count = len(neighbours)
        return SimpleNamespace(
            count=count,
            dmu_dp=[(each.case.material.mu - self.case.material.mu) / each.step for each in neighbours],
            first_state=np.zeros((count, 3)),
            centroids=lambda states: np.zeros((count, len(states), 3)),
        )

    def centroid_derivative(self, state):
        return np.outer([1, 0, 0], np.full(3, 1 / 3))

    def centroids(self, states):
        return states @ self.centroid_derivative(None).T

    def power(self):
        return DRAGS @ self.v**2

    def pull_back(self, dJ, n, state):
        return dJ.centroids[n] @ self.centroid_derivative(state)


def crawler(changes):
    goal = {"objective.target": [0.1, 0, 0], "objective.dissipation": 1e-5, "objective.regularization": 1e-4}
    model = Crawler(case := small(changes=goal | changes))
    functional = ReducedFunctional(model, build_cost(case, model.body))
    return functional, np.random.default_rng(0).uniform(-0.5, 0.5, 2 * case.time.steps)


def test_its_steps_converge_to_the_solution_of_its_equation():
    command, errors = np.array([0.4, -0.2]), []

    def velocity(t, x):
        e = B @ x - command * (1 - np.exp(-t / 0.05))
        return -model.case.material.mu * B.T @ (e + e**3) / DRAGS

    for step in (0.01, 0.005):
        model = Crawler(small(changes={"time.scheme": "midpoint", "time.step": step}))
        exact = solve_ivp(velocity, (0, 0.4), np.zeros(3), rtol=1e-11, atol=1e-13).y[:, -1]
        errors.append(
            np.abs(solve_forward(model, np.tile(command, (model.case.time.steps, 1))).states[-1] - exact).max()
        )
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("changes", SCHEMES, ids=str)
def test_its_gradient_and_its_jacobian_are_right(changes):
    functional, variables = crawler(changes)
    taylor = taylor_test(functional, variables)
    assert taylor.order > 1.9
    move = 1e-6 * np.cos(np.arange(len(variables)))
    change = functional.evaluate(variables + move).residuals - taylor.point.residuals
    assert functional.linearise(taylor.point)[1] @ move == pytest.approx(change, abs=0.01 * np.abs(change).max())


def test_its_derivative_by_a_key_matches_a_central_difference():
    functional, variables = crawler({"material.mu": 100})
    point = functional.evaluate(variables)
    case, body, control = vars(point.variant).values()
    neighbour = PerturbedCase(fl.load_case(case, {"material.mu": 101}), body, control, 1)
    up, down = (crawler({"material.mu": mu})[0].evaluate(variables).cost for mu in (100.01, 99.99))
    assert functional.derivatives(point, [neighbour]).variables[0] == pytest.approx((up - down) / 0.02, rel=1e-6)


def test_an_optimiser_brings_it_to_its_target():
    functional, variables = crawler({"optimizer.max_solves": 15})
    search = Search(functional, functional.model.case.optimizer, lambda _: None, lambda _: None)
    best, _ = run_search(search, "gauss-newton", lambda search: first_guess(search, variables))
    assert best.centroids[-1, 0] == pytest.approx(0.1, rel=0.2)


def test_it_resumes_from_a_checkpoint():
    functional, variables = crawler(SCHEMES[-1])
    model, control = functional.model, variables.reshape(-1, 2)
    resumed = Trajectory.start(model, control)
    resumed.resume(model, 5, solve_forward(model, control[:5]).ending(model))
    list(sweep_forward(model, resumed))
    assert resumed.states[-1] == pytest.approx(solve_forward(model, control).states[-1], abs=1e-12)
