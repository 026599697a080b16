"""Times PyElastica 1.0 on the parameters of its published snake, and prints one line of JSON.

cases/slender_snake.toml has the same length, modulus, friction, period and curvature.
The rod travels 0.159 lengths a period.
"""

import json
import time

import elastica as ea
import numpy as np

LENGTH, RADIUS, YOUNG, PERIOD, GRAVITY = 0.35, 0.00385, 1e6, 2.0, 9.80665
TORQUES = np.array([3.4, 3.3, 4.2, 2.6, 3.6, 3.5]) * 1e-3
ELEMENTS, STEP = 50, 1e-4  # it is unstable at twice this step
UP = np.array([0.0, 1.0, 0.0])


class World(ea.BaseSystemCollection, ea.Forcing, ea.Damping, ea.Contact):
    pass


world = World()
rod = ea.CosseratRod.straight_rod(
    ELEMENTS,
    np.zeros(3),
    np.array([0.0, 0.0, 1.0]),
    UP,
    LENGTH,
    RADIUS,
    1000.0,
    youngs_modulus=YOUNG,
    shear_modulus=YOUNG / 1.5,
)
ground = ea.Plane(plane_origin=-RADIUS * UP, plane_normal=UP)
world.append(rod)
world.append(ground)
world.add_forcing_to(rod).using(
    ea.MuscleTorques,
    base_length=LENGTH,
    b_coeff=TORQUES,
    period=PERIOD,
    wave_number=2 * np.pi,
    phase_shift=0.0,
    direction=UP,
    rest_lengths=rod.rest_lengths,
    ramp_up_time=PERIOD,
    with_spline=True,
)
world.add_forcing_to(rod).using(ea.GravityForces, acc_gravity=-GRAVITY * UP)
world.detect_contact_between(rod, ground).using(
    ea.RodPlaneContactWithAnisotropicFriction,
    k=1.0,
    nu=1e-6,
    slip_velocity_tol=1e-8,
    static_mu_array=np.zeros(3),
    kinetic_mu_array=0.08923 * np.array([1.0, 1.5, 2.0]),
)
world.dampen(rod).using(ea.AnalyticalLinearDamper, damping_constant=2e-3, time_step=STEP)
world.finalize()

step_solver, t, seconds = ea.PositionVerlet(), np.float64(0.0), []
for _ in range(4):
    start, before = time.perf_counter(), rod.compute_position_center_of_mass()
    for _ in range(round(PERIOD / STEP)):
        t = step_solver.step(world, t, STEP)
    seconds.append(time.perf_counter() - start)
travel = np.linalg.norm(rod.compute_position_center_of_mass() - before) / LENGTH
# The first period includes compilation.
print(json.dumps({"seconds_per_period": float(np.median(seconds[1:])), "lengths_per_period": float(travel)}))
