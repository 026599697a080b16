"""Thin, stiff sheets on dry ground, whose softest motions are near the rounding of their stiffest."""

import re

import pytest

import fem_locomotion as fl

STEEL, PET = (203e9, 7850), (4e9, 1390)  # Young's modulus and density
GRAVITY = 9.81
LIFTED = 0.4  # of the length, at each end


def curled(material, length, thickness, friction, cells):
    """Runs a strip whose upper half shrinks. Returns the run, and its tip's rise over that of a heavy beam.

    A beam of natural curvature κ and weight q per length lifts a length ℓ with qℓ²/2 = EIκ, and its tip by κℓ²/4.
    """
    (young, density), width, lifted = material, length / 20, LIFTED * length
    curvature = 6 * density * GRAVITY * lifted**2 / (young * thickness**2)
    case = {
        "accuracy": 0,
        "body": {"size": [f"{length} m", f"{width} m", f"{thickness} m"], "cells": [cells, 1, 2], "degree": 2},
        "body.regions.top.box": [[0, -width, 0], [length, width, thickness]],
        "material": {"young": young, "poisson": 0.3, "density": density},
        "muscles.groups.patch": {"region": "top", "segments": 1},
        "substrate": {"contact": "free", "gravity": [0, 0, -GRAVITY], "law": "coulomb"}
        | dict.fromkeys(("forward", "backward", "lateral"), friction),
        "time": {"duration": 1, "step": 0.25},
        "gait": {"kind": "constant", "amplitude": -2 / 3 * curvature * thickness},
    }
    run = fl.simulate(fl.load_case({}, case))
    return run, run.frames[-1].displacement[:, 2].max() / (curvature * lifted**2 / 4)


@pytest.mark.parametrize(
    ("material", "length", "thickness", "friction"),
    [(STEEL, 0.1, 5e-5, 0.3), (STEEL, 0.3, 2e-4, 2.5), (PET, 0.01, 1e-5, 0.5)],
)
def test_a_thin_sheet_curls_off_dry_ground_as_a_heavy_beam_does(material, length, thickness, friction):
    run, rise = curled(material, length, thickness, friction, cells=30)
    assert rise == pytest.approx(1, rel=0.01)
    assert run.summary["warnings"] == []


@pytest.mark.parametrize("cells", [6, 10])
def test_cells_too_long_for_a_sheet_are_its_only_warning_and_it_tells_their_error(cells):
    run, rise = curled(PET, 0.05, 2.5e-5, 1, cells)
    (warning,) = run.summary["warnings"]
    stated = re.search(r"too long for so thin a body.* (\d+)% too little", warning)
    assert int(stated[1]) / 100 == pytest.approx(1 - rise, rel=0.25)
