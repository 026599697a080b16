"""Carrying the pressure as an unknown changes how fast a step is solved, and nothing else."""

from mpi4py import MPI

import numpy as np
import pytest

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.dynamics.adjoint import Adjoint, Derivatives
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer

TAIL = {
    "body": {"size": [10, 1, 1], "cells": [6, 2, 1], "clamp": "head", "locking_free": True},
    "material": {"young": 100, "poisson": 0.4995},
    "muscles": {"layout": "sideways", "segments": 1, "growth": "isochoric"},
    "substrate": {"contact": "none"},
    "time": {"duration": 0.2, "step": 0.05},
}


def bent(degree):
    """The states, the gradient of the last centroid, and the tangents that these took."""
    case = fl.load_case(TAIL, {"body.degree": degree})
    model = Model(case, build_body(case), MPI.COMM_SELF)
    trajectory = solve_forward(model, np.linspace(0.02, 0.08, 4)[:, None], keep=True)
    slopes = Derivatives(np.outer([0, 0, 0, 0, 1], [1, 1, 0.0]))
    gradient = Adjoint(Observer(model)).sweep(trajectory, slopes).control
    return trajectory.states, gradient, model.factors.counts["factorisations"]


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2])
def test_a_silicone_tail_bends_alike_on_far_fewer_tangents(degree, monkeypatch):
    states, gradient, tangents = bent(degree)
    monkeypatch.setattr("fem_locomotion.model.model.penalties", lambda *_: [])
    plain_states, plain_gradient, plain_tangents = bent(degree)
    assert np.abs(states).max() > 3
    assert states == pytest.approx(plain_states, abs=1e-6)
    assert gradient == pytest.approx(plain_gradient, abs=1e-4 * np.abs(plain_gradient).max())
    assert 2 * tangents < plain_tangents
