"""The bundled robots."""

import numpy as np
import pytest
from support import ROOT

import fem_locomotion as fl
from fem_locomotion.body.build import build_body

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("name", ["pneumatic", "tendon"])]


def test_the_mesh_is_what_its_script_makes(name):
    stored, remade = (
        build_body(fl.load_case(name, {"body.mesh": ROOT / f"meshes/{name}.{suffix}"})) for suffix in ("msh", "geo")
    )
    assert np.sort(stored.mesh.volumes) == pytest.approx(np.sort(remade.mesh.volumes), rel=1e-6, abs=0)
    assert not stored.warnings and stored.mesh.quality.min() > 0.15


def test_a_short_search_beats_the_hand_set_gait(name):
    case = fl.load_case(name, {"accuracy": 0, "time.step": fl.load_case(name).muscles.interval})
    case = fl.load_case(case, {"optimizer.max_solves": 4, "objective.regularization": 0, "substrate.smoothing": 1e-3})
    hand_set, best = fl.simulate(case), fl.optimize(case)
    assert best.summary["body_lengths_per_cycle"] > 1.1 * hand_set.summary["body_lengths_per_cycle"]
    for load in case.chambers:
        assert best.tables["schedule"][f"pressure_{load}_kPa"].max() == pytest.approx(12, rel=0.05)
