"""The keys of [objective], which say what an optimisation aims for."""

from typing import Annotated

from pydantic import Field

from fem_locomotion.case.dimensions import LENGTH, PURE, TIME
from fem_locomotion.case.fields import Direction, Flag, NonNegative, Positive, Range, Section, Vector
from fem_locomotion.case.needs import Needs, when
from fem_locomotion.case.sections.muscles import INHERITED

# An objective with no goal is given a direction if it is periodic, and otherwise a target.
TARGET = Needs(
    "objective.target",
    lambda at: at.table.target or not (at.table.direction or at.table.waypoints or at.table.periodic),
)
DIRECTION = Needs("objective.direction", lambda at: at.table.direction or (at.table.periodic and not at.table.target))


class Waypoint(Section):
    time: Annotated[Positive, TIME]
    """When the centroid should be there."""
    point: Annotated[Vector, LENGTH]
    """Where the centroid should be."""
    weight: Annotated[NonNegative, PURE] = 1.0
    """Multiplies ½|c - point|²."""


class Objective(Section):
    target: Annotated[Vector | None, LENGTH] = None
    """Where the centroid should go and stay. With no other goal, 0.4 body lengths ahead if absent."""
    target_weight: Annotated[NonNegative, TARGET, PURE] = 1.0
    """Multiplies the target's term."""
    final_weight: Annotated[NonNegative, TARGET, TIME] = 1.0
    """The time by which the last miss of the target is weighted."""
    waypoints: list[Waypoint] = Field(default_factory=list)
    """Points to pass at given times."""
    direction: Direction | None = None
    """Rewards the centroid's travel along this vector."""
    direction_weight: Annotated[NonNegative, DIRECTION, PURE] = 1.0
    """Multiplies the travel."""
    dissipation: Annotated[NonNegative, PURE] = 0.0
    """The weight of the dissipated energy."""
    efficiency: Annotated[NonNegative, Needs("a fluid", lambda at: at.case.immersed), DIRECTION, PURE] = 0.0
    """Rewards the efficiency of swimming along `direction`: the power to tow the body as fast, over that spent."""
    regularization: Annotated[NonNegative, PURE] = 1e-3
    """α: the weight of ½∫|u|² dt."""
    time_smoothness: Annotated[NonNegative, PURE] = 0.0
    """The weight of ½∫|du/dt|² dt."""
    space_smoothness: Annotated[NonNegative, PURE] = 0.0
    """The weight of ½∫Σ(u_i - u_j)² dt over neighbouring controls."""
    periodic: Flag = False
    """Optimises one cycle of `gait.period`, judged on the run's last cycle."""
    steadiness: Annotated[NonNegative, when("objective.periodic", True), PURE] = 100.0
    """The weight against turning and against a gait that has not settled."""
    bounds: Annotated[Range, INHERITED, PURE] = (-0.3, 0.3)
    """The least and greatest control."""
