"""`accuracy` with a fluid, inertia and obstacles."""

from mpi4py import MPI  # noqa: F401  DOLFINx needs it loaded first

import pytest
from support import ROOT

import fem_locomotion as fl
from fem_locomotion.adaptivity.sources import sources
from fem_locomotion.body.build import build_body
from fem_locomotion.mechanisms.fluid.drag import Drag
from fem_locomotion.mechanisms.obstacles.mechanism import Obstacles
from fem_locomotion.mechanisms.obstacles.terms import _pressure_law


def test_a_free_fall_gets_no_drag_and_has_no_error():
    falling = {
        "accuracy": 0.02,
        "body": {"size": ["4 cm", "1 cm", "1 cm"], "cells": [2, 2, 1]},
        "material": {"young": "50 kPa", "poisson": 0.3, "density": 1000},
        "substrate": {"ground": False, "gravity": [0, 0, -10]},
        "time": {"inertia": True, "duration": 0.1, "step": 0.01},
        "gait": {"amplitude": 0},
    }
    run = fl.simulate(falling)
    assert run.displacement[2] == pytest.approx(-0.05, rel=1e-6) and run.summary["error_estimate"] < 1e-4


@pytest.mark.parametrize("name", ["earthworm", "pegs", "step"])
def test_a_stiffer_contact_softens_no_obstacle(name):
    body = build_body(case := fl.load_case(name))
    stiffer = next(each for each in sources(case, body, False) if each.part == "stiffness").finer(case)
    for each in body.having(Obstacles)[0].sets:
        before, after = (_pressure_law(one, body, each.solids) for one in (case, stiffer))
        assert after[0] >= 16 * before[0] * (1 - 1e-9) and after[1:] == before[1:]


def test_an_obstacles_one_way_friction_has_a_smoothing_error():
    wall = {"shape": "plane", "point": [0, 2, 0], "normal": [0, -1, 0]}
    for own, expected in (({}, False), ({"backward": 5}, True)):
        case = fl.load_case({"obstacles": {"wall": wall | own}})
        assert ("smoothing" in [each.part for each in sources(case, build_body(case), False)]) == expected


def test_split_cells_keep_their_drag():
    worm = {
        "body": {"mesh": ROOT / "meshes/nematode.msh"},
        "muscles": {"layout": "together"},
        "fluid": {"viscosity": 1},
    }
    coarse, fine = (build_body(fl.load_case(worm, {"body.refine": n})).having(Drag)[0].resistance for n in (0, 1))
    assert [fine.tangential, fine.ratio] == pytest.approx([coarse.tangential, coarse.ratio], rel=0.005)
