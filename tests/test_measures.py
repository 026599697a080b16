import numpy as np
import pytest

import fem_locomotion as fl
from fem_locomotion.body.measures import MEASURES, Outline, leading
from fem_locomotion.report.answer import answer
from fem_locomotion.report.plots import bending

T = np.linspace(0, 2, 41)
WAVE, STILL = np.sin(2 * np.pi * T), 0 * T
CLAMPED, CYCLIC = {"body.clamp": "head"}, {"gait.period": 1}
FALLING = {"time.inertia": True, "material.density": 1, "substrate.gravity": [0, 0, -10], "substrate.contact": "free"}
SWIMMING = {"fluid.viscosity": 1, "substrate.contact": "none"}


def motion(x=STILL, z=STILL, tail=STILL, arch=STILL, swelling=STILL):
    """Of a body of length 1, whose tail moves sideways and whose middle upwards."""
    centroids = np.c_[x, STILL, z]
    midlines = centroids[:, None] + np.outer([-0.5, 0, 0.5], [1, 0, 0])
    midlines[:, 2, 1] += tail
    midlines[:, 1, 2] += arch
    centroids[:, 2] += arch / 2
    return Outline(centroids, midlines, np.abs(swelling) + np.abs(tail) / 3)


def case(changes):
    return fl.load_case({}, {"time.duration": 2} | changes)


@pytest.mark.parametrize(
    ("changes", "moved", "label", "value"),
    [
        ({}, motion(x=-0.1 * T, z=0.01 * T, tail=WAVE), "Travel", 0.2),
        (CYCLIC, motion(x=-0.1 * T**2), "Travel per cycle", 0.3),
        (SWIMMING, motion(z=0.1 * T), "Travel", 0.2),
        (CYCLIC, motion(x=1e-5 * T, tail=0.1 * WAVE), "The tail swings", 0.2),
        (CLAMPED | CYCLIC, motion(tail=WAVE * np.where(T < 1, 1, 0.3)), "The tail swings", 0.6),
        (CLAMPED, motion(tail=1e-4 * T), "The tail moves", 2e-4),
        (CLAMPED, motion(tail=0.1 - 0.1 * np.exp(-4 * T) * np.cos(9 * T)), "The tail moves", 0.1),
        (FALLING, motion(x=0.01 * T, z=T * (2 - T)), "Jump", 1),
        (FALLING, motion(z=np.interp(T, [0, 1, 1.5, 2], [0, -1, -0.6, -1])), "Bounce", 0.4),
        (FALLING, motion(arch=0.1 * T), "The middle moves", 0.2),
        ({}, motion(swelling=0.01 * T), "Deformation", 0.02),
        (CLAMPED, motion(swelling=0.01 * WAVE), "Deformation", 0.01),
    ],
)
def test_the_leading_figure_suits_the_body(changes, moved, label, value):
    lead = leading(case(changes), moved, 1)
    assert (lead.label(moved), lead.value(moved)) == (label, pytest.approx(value, rel=1e-3))


@pytest.mark.parametrize("changes", [{}, CLAMPED, FALLING])
def test_rounding_is_no_figure(changes):
    assert leading(case(changes), motion(x=1e-9 * T, tail=1e-8 * WAVE), 1) is None


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("changes", [{}, CYCLIC, {"body.midline": [[0, 0], [3, 4], [2, 9]]}])
def test_slopes_are_those_of_the_readings(name, changes):
    random = np.random.default_rng(0)
    here, along = ([random.normal(size=shape) for shape in [(41, 3), (41, 4, 3), 41]] for _ in range(2))
    measure = MEASURES[name](case(changes | FALLING | {"objective.target": [1, 2, 0]}))
    there = Outline(*(x + 1e-7 * dx for x, dx in zip(here, along, strict=True)))
    predicted = []
    for by in measure.reading_derivatives(Outline(*here)):
        pairs = zip((by.centroids, by.midlines, by.deformations), along, strict=True)
        predicted.append(sum(np.sum(slope * dx) for slope, dx in pairs if slope is not None))
    assert (measure.readings(there) - measure.readings(Outline(*here))) / 1e-7 == pytest.approx(predicted, abs=1e-5)


@pytest.mark.parametrize("force", [[0, 0, -0.1], [0, 0.1, 0.05], [3, 0.01, 0]], ids=["down", "askew", "along"])
@pytest.mark.parametrize("angle", [np.pi / 2, 2.2])
def test_a_posed_body_has_the_figures_of_the_unposed_one(force, angle):
    turn = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    beam = {"body": {"size": [4, 1, 1], "cells": [4, 1, 1], "clamp": "head"}, "muscles": {"layout": "none"}}
    beam |= {"substrate": {"contact": "none"}, "time": {"duration": 2, "step": 1}}
    plain = fl.simulate(fl.load_case(beam, {"loads.tip": {"point": [4, 0, 0], "force": force}}))
    pose = {"body.midline": (np.outer([0, 2, 4], turn[:2, 0]) + 1).tolist()}
    posed = fl.simulate(fl.load_case(beam, pose | {"loads.tip": {"point": [4, 0, 0], "force": turn @ force}}))
    assert posed.history["deformation"] == pytest.approx(plain.history["deformation"], abs=1e-7)
    for name in ("bend", "swing"):
        there, here = (MEASURES[name](run.case) for run in (posed, plain))
        assert there.value(posed.outline) == pytest.approx(here.value(plain.outline), rel=1e-5)
    assert answer(posed) == answer(plain)
    assert bending(posed)[1] == pytest.approx(bending(plain)[1], abs=1e-5)
