"""What a tracked animal pushes on: the ground's friction or a fluid's drag."""

from dataclasses import replace
from typing import Any

from fem_locomotion.case.load import load_case
from fem_locomotion.case.schema import Case
from fem_locomotion.driver.problem import Problem
from fem_locomotion.io.recordings.track import Track
from fem_locomotion.io.recordings.units import length_ratio
from fem_locomotion.support.errors import InputError

TYPICAL_DRAG = 4  # c_t / η, of a slender animal
SIDES = 4  # of the twin, on which friction acts


def _fluid_case(overrides: dict[str, Any]) -> Case:
    return load_case({}, {key: value for key, value in overrides.items() if key.partition(".")[0] == "fluid"})


def in_medium(track: Track, overrides: dict[str, Any]) -> Track:
    """The track in metres, if it is in a fluid and has a unit, so that the viscosity and the power are in SI."""
    if (case := _fluid_case(overrides)).fluid is None:
        return track
    if not track.length_unit:
        if case.units:
            raise InputError("[fluid] is given in units, but the track's lengths have none. Give --pixel-size.")
        return track
    scale = length_ratio(track.length_unit, "m", "The track")
    return replace(
        track,
        midlines=scale * track.midlines,
        length=scale * track.length,
        width=track.width and scale * track.width,
        length_unit="m",
        notes=[*track.notes, "In a fluid, the case and its results are in SI."],
    )


def immersed(data: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """A twin's case, moved from ground of unit friction into the fluid, if the overrides give one."""
    if (fluid := _fluid_case(overrides).fluid) is None:
        return data
    width, drag = data["body"]["size"][1], TYPICAL_DRAG * fluid.viscosity
    if fluid.model == "inertial":  # the drag that would stop the body and its added mass within a step
        drag = 2 * fluid.density * width**2 / data["time"]["step"]
    stiffness = data["material"]["mu"] * drag / width
    data = data | {"material": {"mu": stiffness, "lambda": 0}}
    if overrides.get("substrate.contact", "none") == "none":
        data["substrate"] = {"contact": "none"}
    if data["output"]["length_unit"]:
        data |= {"units": "SI", "accuracy": 0, "output": {"every": data["output"]["every"]}}
    return data


def ratio_key(problem: Problem) -> tuple[str, float]:
    """The key that sets the drag ratio, and its value at a ratio of 1, which is 0 where nothing resists."""
    ground, fluid = problem.case.substrate, problem.case.fluid
    if ground.contact == "none":
        if fluid and fluid.model == "inertial":
            return "fluid.normal_drag", SIDES * fluid.skin_friction
        return "fluid.drag_ratio", float(fluid is not None)
    return "substrate.lateral", (ground.forward + ground.backward) / 2


def drag_ratio(problem: Problem) -> float | None:
    key, unit = ratio_key(problem)
    if key == "fluid.drag_ratio":
        return problem.body.implied(key)
    if key == "fluid.normal_drag":
        return problem.case.fluid.normal_drag / unit
    return problem.case.substrate.lateral / unit if unit else None
