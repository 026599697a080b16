"""The range of a fitted drag ratio holds the true one. Resistive force theory stands in for the body here."""

from pathlib import Path
from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest
from track_samples import swimmer

from fem_locomotion.case.sections.substrate import Substrate
from fem_locomotion.driver.problem import Setting
from fem_locomotion.inference.animal.certainty import jitter
from fem_locomotion.inference.animal.misfits import PathDataset
from fem_locomotion.inference.animal.ratio import best_ratio
from fem_locomotion.inference.animal.shapes import Shapes, centroids, spatial
from fem_locomotion.inference.animal.theory import slide
from fem_locomotion.io.recordings.files.wcon import write_wcon
from fem_locomotion.io.recordings.track import read_track


def shapes_of(times, midlines):
    Path("track.wcon").write_text(write_wcon(times, midlines, "mm"))
    return Shapes(read_track(Path("track.wcon"), max_gap=1))


class Theory(PathDataset):
    """The fitting stack's evidence, with the theory's motions in place of a model's."""

    def __init__(self, shapes, times):
        problem = SimpleNamespace(setting=Setting(MPI.COMM_SELF), distributed=False, case=None, control=None)
        super().__init__(self, shapes, times)
        self.problem, self.known, self.solves, self.midlines = problem, {}, 0, shapes.midlines(times, 97)

    def measure(self, probes, values, near):
        moved = slide(self.midlines, values["ratio"])
        return spatial(np.c_[centroids(moved), moved])


def fit(times, midlines):
    shapes, times = shapes_of(times, midlines), np.linspace(0, times[-1], 97)
    found = best_ratio(Theory(shapes, times), "ratio", 1.0)
    return found.ratio, found.span, found.warnings


@pytest.mark.parametrize(("ratio", "travel"), [(10, 5.4369), (40, 7.1070)])
def test_the_theory_gives_the_reference_travel(ratio, travel):
    times, s = np.linspace(0, 1, 201), (np.arange(200) + 0.5) / 200
    links = 10 / 200 * np.exp(-1j * 6 / (2 * np.pi) * np.cos(2 * np.pi * (times[:, None] + s)))
    path = centroids(slide(np.cumsum(np.c_[np.zeros(201), links], axis=1), ratio))
    assert abs(path[-1] - path[0]) == pytest.approx(travel, rel=1e-3)


@pytest.mark.parametrize(("waves", "points", "per_cycle"), [(1, 5, 24), (1.5, 7, 24), (2, 9, 8), (2, 25, 6)])
def test_few_points_or_frames_do_not_bias_the_ratio(waves, points, per_cycle):
    best, (low, high), _ = fit(*swimmer(10, waves, points, per_cycle))
    assert best == pytest.approx(10, rel=0.05) and low < 10 < high < 1.5 * low


@pytest.mark.parametrize("ratio", [3, 30])
@pytest.mark.parametrize(
    ("flaw", "cause"),
    [
        ({"waves": 2, "points": 6}, "6 points a frame"),
        ({"waves": 2, "points": 4}, "no ratio fits"),
        ({"per_cycle": 3}, "frames a cycle"),
        ({"noise": 0.015}, "noise"),
    ],
)
def test_the_range_holds_the_ratio_and_names_the_cause(ratio, flaw, cause):
    _, (low, high), warnings = fit(*swimmer(ratio, **flaw))
    assert low < ratio < high and cause in warnings[0]


def test_long_gaps_widen_the_range():
    times, midlines = swimmer(10)
    seen = np.arange(len(times)) % 24 < 14
    _, (low, high), warnings = fit(times[seen], midlines[seen])
    assert low < 10 < high and "interpolated" in warnings[0]


def test_a_good_track_gives_no_warning():
    best, _, warnings = fit(*swimmer(10, noise=0.001))
    assert best == pytest.approx(10, rel=0.03) and warnings == []


@pytest.mark.parametrize("flaw", [{}, {"waves": 2, "points": 7}, {"noise": 0.01}])
def test_bends_and_noise_are_not_taken_for_changes_of_length(flaw):
    times, midlines = swimmer(10, **flaw)
    assert not shapes_of(times, midlines).stretches
    assert shapes_of(times, midlines * (1 + 0.2 * np.sin(2 * np.pi * times))[:, None, None]).stretches


def test_noise_that_one_way_friction_would_turn_into_travel_is_named():
    times = np.arange(41) / 10
    line = (1 + 0.1 * np.sin(2 * np.pi * times))[:, None, None] * np.linspace([-1, 0], [1, 0], 11)
    clean, noisy = (shapes_of(times, np.random.default_rng(0).normal(line, noise)) for noise in (0.001, 0.02))
    assert jitter(clean, Substrate(backward=10)) == jitter(noisy, Substrate()) == []
    assert "noise" in jitter(noisy, Substrate(backward=10))[0]
