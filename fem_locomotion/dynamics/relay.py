"""While one rank solves a motion, a second with the same model factorises its tangents for the sweeps to come."""

from mpi4py import MPI

import numpy as np

from fem_locomotion.dynamics.forward import sweep_forward
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.protocol import DiscreteModel

LEADER, FOLLOWER, TAG = 0, 1, 7001


def lead(
    model: DiscreteModel, control: np.ndarray, near: Trajectory | None, allowance: int, team: MPI.Comm
) -> Trajectory:
    """Solves the motion, and sends each state to the follower."""
    sent = []
    try:
        trajectory = Trajectory.start(model, control)
        for n in sweep_forward(model, trajectory, near, allowance=allowance):
            if team.size > FOLLOWER:
                sent.append(team.isend(trajectory.states[n], FOLLOWER, TAG))
        return trajectory
    finally:
        if team.size > FOLLOWER:
            MPI.Request.waitall([*sent, team.isend(None, FOLLOWER, TAG)])


def follow(model: DiscreteModel, control: np.ndarray, team: MPI.Comm) -> None:
    """Leaves the model as `renew_tangents` would."""
    ended = False
    try:
        trajectory, room = Trajectory.start(model, control), True
        while not (ended := (state := team.recv(source=LEADER, tag=TAG)) is None):
            trajectory.adopt(model, state[None])
            if room:
                trajectory.load(model, trajectory.solved)
                room = model.store_tangent(trajectory.solved)
    finally:
        while not ended:  # or the leader would wait for ever
            ended = team.recv(source=LEADER, tag=TAG) is None
