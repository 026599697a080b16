"""A case's cost, as a sum of named terms. Nothing here knows of finite elements."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from fem_locomotion.body.body import Body
from fem_locomotion.body.measures import Derivatives, Travel
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.objective import Objective
from fem_locomotion.optimization.efficiency import Efficiency

ARRIVED = 0.05  # of the starting distance, which defines `arrival_time`


class ObservedMotion(Protocol):
    """The arrays of a motion that a cost may look at."""

    @property
    def centroids(self) -> np.ndarray: ...
    @property
    def midlines(self) -> np.ndarray: ...
    @property
    def powers(self) -> np.ndarray: ...


@dataclass(frozen=True)
class Record:
    """A motion known only by these arrays."""

    centroids: np.ndarray
    midlines: np.ndarray
    powers: np.ndarray


@dataclass(frozen=True)
class Squares:
    """½ |rows @ centroids - aims|²"""

    rows: sparse.csr_array
    aims: np.ndarray

    def residuals(self, motion: ObservedMotion) -> np.ndarray:
        return self.rows @ motion.centroids - self.aims


@dataclass
class Cost:
    """A sum of terms. Its `variables` are the rows of the control that it counts: all, or one cycle that repeats."""

    steps: int
    free_steps: int
    squares: dict[str, Squares] = field(default_factory=dict)
    travel: np.ndarray | None = None  # multiplies the centroids
    dissipation: np.ndarray | None = None  # multiplies the powers
    efficiency: Efficiency | None = None
    efforts: dict[str, sparse.csr_array] = field(default_factory=dict)  # each is ½ zᵀQz
    destination: np.ndarray | None = None  # where the body should come to rest

    def terms(self, motion: ObservedMotion, variables: np.ndarray) -> dict[str, float]:
        terms = {name: np.sum(term.residuals(motion) ** 2) / 2 for name, term in self.squares.items()}
        if self.travel is not None:
            terms["direction"] = np.sum(self.travel * motion.centroids)
        if self.dissipation is not None:
            terms["dissipation"] = self.dissipation @ motion.powers
        if self.efficiency is not None:
            terms["efficiency"] = -self.efficiency.value(motion.centroids, motion.powers)
        terms |= {name: variables @ (Q @ variables) / 2 for name, Q in self.efforts.items()}
        return {name: float(value) for name, value in terms.items()}

    def so_far(self, motion: ObservedMotion, commands: np.ndarray, n: int) -> float:
        """Returns the cost of the first n steps, of a motion that stands still after them with no commands."""
        terms = self.terms(motion, commands[: self.free_steps].ravel())
        if n < self.steps:
            terms.pop("efficiency", None)
            for name, term in self.squares.items():
                due = abs(term.rows) @ (np.arange(self.steps + 1) > n) == 0
                terms[name] = float(np.sum(term.residuals(motion)[due] ** 2) / 2)
        return sum(terms.values())

    def residuals(self, motion: ObservedMotion) -> np.ndarray:
        """Returns the residuals of all the squares, as one vector."""
        return np.vstack([np.zeros((0, 3)), *(term.residuals(motion) for term in self.squares.values())]).ravel()

    @property
    def residual_count(self) -> int:
        return sum(term.aims.size for term in self.squares.values())

    def derivatives(self, motion: ObservedMotion) -> Derivatives:
        dJ_dcentroids = np.zeros_like(motion.centroids) if self.travel is None else self.travel.copy()
        for term in self.squares.values():
            dJ_dcentroids += term.rows.T @ term.residuals(motion)
        if self.efficiency is not None:
            dJ_dtravel, dJ_dpowers = self.efficiency.derivatives(motion.centroids, motion.powers)
            return Derivatives(centroids=dJ_dcentroids - dJ_dtravel, powers=self.dissipation - dJ_dpowers)
        return Derivatives(centroids=dJ_dcentroids, powers=self.dissipation)

    def effort_gradient(self, variables: np.ndarray) -> np.ndarray:
        return sum((Q @ variables for Q in self.efforts.values()), np.zeros_like(variables))


def with_goal(case: Case, body: Body) -> Case:
    """Returns the case with an objective that asks for some motion: a default one, if it had none."""
    goal = case.objective or Objective()
    if goal.target is None and goal.direction is None and not goal.waypoints:
        if goal.periodic:
            goal = goal.model_copy(update={"direction": (-1.0, 0.0, 0.0)})
            body.notes.append("The objective names no goal, so it is to travel forward: direction = [-1, 0, 0].")
        else:
            centroid = body.mesh.volumes @ body.mesh.centres / body.volume
            target = np.round(centroid / body.length - [0.4, 0, 0], 9) * body.length + 0.0
            goal = goal.model_copy(update={"target": tuple(map(float, target))})
            shown = ", ".join(f"{value:.4g}" for value in target)
            body.notes.append(f"The objective names no goal, so it is 0.4 body lengths ahead: target = [{shown}].")
    return case.model_copy(update={"objective": goal})


def misses(case: Case, centroids: np.ndarray, axes: slice = slice(3)) -> dict[str, tuple[np.ndarray, float]]:
    """Returns the centroid's miss of each point that is aimed for, and its distance from the start, by key."""
    goal, times = case.objective or Objective(), case.time.step * np.arange(len(centroids))
    aims = {f"objective.waypoints.{n}": (w.time, w.point) for n, w in enumerate(goal.waypoints) if w.weight}
    if goal.target is not None and goal.target_weight:
        aims["objective.target"] = times[-1], goal.target
    return {
        key: (
            np.array([np.interp(time, times, x) for x in centroids.T]) - point,
            float(np.linalg.norm((centroids[0] - point)[axes])),
        )
        for key, (time, point) in aims.items()
    }


def goal_entries(case: Case, centroids: np.ndarray) -> dict[str, Any]:
    """Returns entries of a run's summary. Without a target, `target_miss` is the worst waypoint's."""
    found, entries = misses(case, centroids), dict[str, Any](arrival_time=None)
    sizes = {key: float(np.linalg.norm(vector)) for key, (vector, _) in found.items()}
    if waypoints := [size for key, size in sizes.items() if key != "objective.target"]:
        entries |= {"target_miss": max(waypoints), "waypoint_misses": waypoints}
    if case.objective and "objective.target" in found:
        distances = np.linalg.norm(centroids - case.objective.target, axis=1)
        there = np.flatnonzero(distances <= ARRIVED * distances[0])
        entries["target_miss"] = sizes["objective.target"]
        entries["arrival_time"] = float(f"{there[0] * case.time.step:.15g}") if len(there) else None
    return entries


def build_cost(case: Case, body: Body) -> Cost:
    goal, dt, steps = case.objective, case.time.step, case.time.steps
    assert goal is not None
    span = (case.cycle_steps or steps) if goal.periodic else steps
    cost = Cost(steps, span, efforts=_efforts(goal, dt, case.hold_steps * dt, span, body))

    def at(*times: float) -> sparse.csr_array:
        """Returns rows that interpolate the centroid at these numbers of steps."""
        return sparse.csr_array(np.maximum(0, 1 - np.abs(np.subtract.outer(times, np.arange(steps + 1)))))

    if goal.target is not None and goal.target_weight:
        roots = np.sqrt(goal.target_weight * np.r_[np.full(steps - 1, dt), dt + goal.final_weight])
        rows = sparse.diags_array([roots], offsets=[1], shape=(steps, steps + 1), format="csr")
        cost.destination = np.array(goal.target)
        cost.squares["target"] = Squares(rows, np.outer(roots, goal.target))
    if goal.waypoints:
        roots = np.sqrt([[waypoint.weight] for waypoint in goal.waypoints])
        rows = at(*(min(waypoint.time / dt, steps) for waypoint in goal.waypoints))
        cost.squares["waypoints"] = Squares(sparse.csr_array(rows * roots), roots * [w.point for w in goal.waypoints])
    if goal.direction is not None:
        unit = np.array(goal.direction) / np.linalg.norm(goal.direction)
        cost.travel = -goal.direction_weight * np.outer(Travel.rows(steps, span), unit)
        if goal.efficiency and body.towing:
            cost.efficiency = Efficiency(goal.efficiency * body.towing.power(1), body.towing.exponent, unit, span, dt)
    if goal.periodic and goal.steadiness:
        change = at(steps) - 2 * at(steps - span) + at(steps - 2 * span)
        cost.squares["steadiness"] = Squares(np.sqrt(goal.steadiness / body.length) * change, np.zeros((1, 3)))
    if goal.dissipation or cost.efficiency:
        cost.dissipation = goal.dissipation * dt * (np.arange(steps) >= steps - span)
    return cost


def _efforts(goal: Objective, dt: float, interval: float, steps: int, body: Body) -> dict[str, sparse.csr_array]:
    def differences(pairs: np.ndarray, count: int) -> sparse.csr_array:
        unit = sparse.eye_array(count, format="csr")
        D = unit[pairs[:, 0]] - unit[pairs[:, 1]]
        return D.T @ D

    controls = body.controls.count
    each_control = sparse.eye_array(controls)
    efforts = {"regularization": goal.regularization * dt * sparse.eye_array(steps * controls)}
    if goal.time_smoothness:
        first = np.arange(steps if goal.periodic else steps - 1)
        in_time = differences(np.c_[first, (first + 1) % steps], steps)
        efforts["time_smoothness"] = goal.time_smoothness / interval * sparse.kron(in_time, each_control)
    if goal.space_smoothness:
        in_space = differences(body.controls.neighbours, controls)
        efforts["space_smoothness"] = goal.space_smoothness * dt * sparse.kron(sparse.eye_array(steps), in_space)
    return {name: sparse.csr_array(Q) for name, Q in efforts.items()}
