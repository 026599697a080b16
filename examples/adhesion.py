"""A mechanism of your own: a sole that sticks to the ground, and lets go at a given stress.

Run it with `python adhesion.py`, or under `mpirun`.
"""

import ufl

import fem_locomotion as fl


@fl.register
class Adhesion(fl.Mechanism):
    """At the gap g, the ground pulls with σ (g/δ) exp(1 - g/δ), which peaks at the strength σ where g = δ."""

    table = "adhesion"
    keys = {  # noqa: RUF012
        "surface": fl.Key("surface"),
        "strength": fl.Key("positive", "Pa"),
        "reach": fl.Key("positive", "m", default=1e-4),
    }

    def bind(self, case, bind):
        strength, reach = bind.constant(case.adhesion.strength), bind.constant(case.adhesion.reach)
        ground, sole = bind.constant(bind.body.ground), bind.surface(case.adhesion.surface)

        def energy(x, F):
            gap = (x[2] - ground) / reach
            return -strength * reach * (1 + gap) * ufl.exp(1 - gap)

        def pull(x, F, v):
            gap = (x[2] - ground) / reach
            return strength * gap * ufl.exp(1 - gap)

        yield bind.potential(energy, sole)
        yield bind.record("adhesion_force", pull, sole)


# A block is held by its top. Its muscles shorten it, and so lift its sole of 20 × 10 mm.
BLOCK = {
    "accuracy": 0,
    "body": {"size": ["20 mm", "10 mm", "10 mm"], "cells": [4, 2, 2], "clamp": "top"},
    "body.surfaces.top.box": [[0, "-5 mm", "5 mm"], ["20 mm", "5 mm", "5 mm"]],
    "body.surfaces.sole.box": [[0, "-5 mm", "-5 mm"], ["20 mm", "5 mm", "-5 mm"]],
    "material": {"young": "1 MPa", "poisson": 0},
    "muscles": {"layout": "together", "fibre": [0, 0, 1], "segments": 1},
    "substrate.contact": "none",
    "adhesion": {"surface": "sole", "strength": "5 kPa", "reach": "0.1 mm"},
    "time": {"duration": "1 s", "step": "20 ms"},
    "gait": {"amplitude": -0.1, "frequency": "0.25 Hz", "wave_number": 0},
    "objective": {"target": ["10 mm", 0, "1 mm"], "bounds": [-0.1, 0]},
}


def main():
    case = fl.load_case({}, BLOCK)
    force = fl.simulate(case).history["adhesion_force"]
    print(f"The sole lets go at {force.max():.3f} N. Its strength times its area is 1 N.")
    assert abs(force.max() - 1) < 0.01 and force[-1] < 0.01

    derivative = fl.gradient(case, parameters=["adhesion.strength"]).parameters["adhesion.strength"]
    less, more = (fl.simulate(fl.load_case(case, {"adhesion.strength": 5000 + step})) for step in (-10, 10))
    difference = (more.cost - less.cost) / 20
    print(f"The cost's derivative by the strength is {derivative:.5g}. A difference gives {difference:.5g}.")
    assert abs(derivative / difference - 1) < 1e-3

    order = fl.check_gradient(case).summary["taylor_order"]
    print(f"The Taylor remainder of its gradient by the gait falls with order {order:.2f}.")


if __name__ == "__main__":
    main()
