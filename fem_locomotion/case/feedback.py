"""A case's sensors and controller: the names of the readings, their checks, and the file of weights."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fem_locomotion.case.messages import describe, suggestion
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.feedback import ControllerKeys, Sensor
from fem_locomotion.io.text.decoding import read_text
from fem_locomotion.support.errors import InputError

CONTROLLER_FILE = "controller.json"
PARTS = {"target": ("ahead", "left", "up"), "heading": ("cos", "sin"), "clock": ("sin", "cos")}


def parts_of(case: Case, sensor: Sensor) -> list[str]:
    """The suffixes that name a sensor's readings. For a pressure or a tension, they are the actuators' names."""
    if sensor.kind in ("pressure", "tension"):
        names = [key.partition(".")[2] for key, each in case.actuators.items() if each.sensed_as == sensor.kind]
        return [name for name in names if sensor.actuator in (None, name)]
    return list(PARTS.get(sensor.kind) or map(str, range(sensor.segments)))


def reading_names(case: Case) -> list[str]:
    return [f"{name}_{part}" for name, sensor in case.sensors.items() for part in parts_of(case, sensor)]


def feedback_objections(case: Case) -> Iterator[str]:
    for name, sensor in case.sensors.items():
        key, steps = f"sensors.{name}", sensor.delay / case.time.step
        if sensor.kind == "target" and not (case.objective and case.objective.target):
            yield f'{key}.kind = "target" needs objective.target. Give the point that it is to see.'
        if sensor.kind == "contact" and case.substrate.contact != "free":
            yield f'{key}.kind = "contact" needs the push of the ground, which only substrate.contact = "free" gives.'
        if not parts_of(case, sensor):
            if known := parts_of(case, sensor.model_copy(update={"actuator": None})):
                hint = suggestion(str(sensor.actuator), known)
                yield f'{key}.actuator = "{sensor.actuator}" has no {sensor.kind}. {hint}'
            yield f"{key} reads a {sensor.kind}, which no actuator of this case has. Choose another kind."
        if sensor.delay > case.time.duration or abs(steps - round(steps)) > 1e-6 * steps:
            yield (
                f"{key}.delay = {sensor.delay:g} is not a whole number of steps of time.step = {case.time.step:g} "
                f"within the run. Use {min(max(1, round(steps)), case.time.steps) * case.time.step:.10g}."
            )
    if case.controller is None:
        return
    if not case.sensors:
        yield '[controller] has nothing to act on. Add a sensor, such as [sensors.aim] with kind = "target".'
    layers, inputs = case.controller.layers, len(reading_names(case))
    remedy = "Remove controller.file or controller.layers, to train new weights"
    if layers and len(layers) != (1 if case.controller.kind == "linear" else 2):
        yield f'controller.kind = "{case.controller.kind}" does not fit weights in {len(layers)} layers. {remedy}.'
    for index, layer in enumerate(layers):
        if len(layer.weights) != len(layer.bias) or {len(row) for row in layer.weights} != {inputs}:
            yield f"The controller's layer {index} needs a row of {inputs} weights for each of its biases. {remedy}."
        inputs = len(layer.bias)


def with_weights_read(case: Case) -> Case:
    """The case with the weights of `controller.file` in it, so that they go wherever it goes."""
    if case.controller is None or case.controller.file is None:
        return case
    subject = f"controller.file ({case.controller.file})"
    try:
        text = read_text(Path(case.controller.file), "controller")
    except InputError as error:
        raise InputError(f"controller.file: {error} To start from no weights, remove the key.") from None
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{subject} is not JSON: {error}. Name the file that optimize wrote.") from None
    if not isinstance(data, dict) or not data.get("layers"):
        raise InputError(f'{subject} holds no "layers". Name the file that optimize wrote.')
    if data.get("format", 1) != 1:
        raise InputError(f"{subject} is not of a format that this version reads. Upgrade fem-locomotion.")
    if (names := reading_names(case)) != data.get("inputs", names):
        raise InputError(
            f"{subject} takes the readings {data['inputs']!s:.200}, but the case's sensors give {names}. "
            "Give it the same sensors in the same order, or remove the key to train new weights."
        )
    try:
        layers = ControllerKeys.model_validate({"layers": data["layers"]}).layers
    except ValidationError as error:
        raise InputError(f"{subject}: {describe(error)}") from None
    return case.model_copy(update={"controller": case.controller.model_copy(update={"file": None, "layers": layers})})


def weights_file(case: Case) -> dict[str, Any]:
    assert case.controller is not None
    layers = [layer.model_dump() for layer in case.controller.layers]
    return {"format": 1, "kind": case.controller.kind, "inputs": reading_names(case), "layers": layers}
