"""The way from the sensors to the commands: delay, noise, the weights and the bounds."""

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.build import check_bounds
from fem_locomotion.body.scales import usual_load
from fem_locomotion.case.feedback import parts_of
from fem_locomotion.case.schema import Case
from fem_locomotion.support.errors import InputError

NEAREST = 0.25  # body lengths: the least scale of a target's readings


class FeedbackLaw:
    """A controller as plain arrays. It adds an output to each command, and a last one scales the gait.

    Without weights it changes nothing, and without a [controller] it does not bound the commands.
    """

    def __init__(self, case: Case, body: Body) -> None:
        sensors, self.hold = list(case.sensors.values()), case.hold_steps
        self._sizes = [len(parts_of(case, sensor)) for sensor in sensors]
        self._noises = [(sensor.noise, sensor.seed) for sensor in sensors]
        self.delays = np.repeat([round(sensor.delay / case.time.step) for sensor in sensors], self._sizes).astype(int)
        self._bounds = body.controls.bounds if case.controller else np.array([[-np.inf], [np.inf]])
        given = case.controller.layers if case.controller else []
        self._layers = [(np.array(layer.weights), np.array(layer.bias)) for layer in given]
        outputs = body.controls.count + 1
        self._layers = self._layers or [(np.zeros((outputs, len(self.delays))), np.zeros(outputs))]
        self.weight_count = sum(weights.size + bias.size for weights, bias in self._layers)
        self._phases = set((-self.delays % self.hold).tolist())

    def reads_at(self, n: int) -> bool:
        """Whether any command will depend on what the sensors read after so many steps."""
        return bool(self._phases) and (n == 0 or n % self.hold in self._phases)

    def sources(self, n: int) -> np.ndarray:
        """Returns the step after which each reading was taken, of those that arrive after n steps."""
        return np.maximum(n - self.delays, 0)

    def noise(self, n: int) -> np.ndarray:
        """Draws the interval's noise, which is the same on any steps and ranks, and after a resume."""
        drawn = [
            np.random.default_rng([seed, index, n // self.hold]).normal(0, noise, size) if noise else np.zeros(size)
            for index, ((noise, seed), size) in enumerate(zip(self._noises, self._sizes, strict=True))
        ]
        return np.concatenate([np.zeros(0), *drawn])

    def _signals(self, readings: np.ndarray) -> list[np.ndarray]:
        """Returns what enters each layer."""
        signals = [readings]
        for weights, bias in self._layers[:-1]:
            signals.append(np.tanh(weights @ signals[-1] + bias))
        return signals

    def commands(self, planned: np.ndarray, readings: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Returns the commands, whether each is within its bounds as it stands, and the factor on the planned ones."""
        weights, bias = self._layers[-1]
        outputs = weights @ self._signals(readings)[-1] + bias
        factor = max(0.0, 1 + float(outputs[-1]))
        wanted = factor * planned + outputs[:-1]
        commands = wanted.clip(*self._bounds)
        return commands, commands == wanted, factor

    def pull_back(self, readings: np.ndarray, dJ_doutput: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns rows of derivatives by the readings, and by each layer's weights and then its bias."""
        dJ_dweights: list[np.ndarray] = []
        for index, signal in reversed(list(enumerate(self._signals(readings)))):
            dJ_dweights = [(dJ_doutput[:, :, None] * signal).reshape(len(dJ_doutput), -1), dJ_doutput, *dJ_dweights]
            dJ_doutput = dJ_doutput @ self._layers[index][0] * (1 - signal**2 if index else 1)
        return dJ_doutput, np.hstack(dJ_dweights)


def check_controller(case: Case, body: Body) -> None:
    if case.controller is None:
        return
    check_bounds(body)
    if case.controller.layers and (count := len(case.controller.layers[-1].bias) - 1) != body.controls.count:
        raise InputError(
            f"The controller's weights give {count} commands and the gait's factor, but this body takes "
            f"{body.controls.count}. Remove controller.file or controller.layers, to train new weights."
        )


def reading_scales(case: Case, body: Body) -> np.ndarray:
    """Returns the size that each reading may be expected to have."""
    scales: list[float] = []
    for sensor in case.sensors.values():
        parts, scale = parts_of(case, sensor), 1.0
        if sensor.kind in ("pressure", "tension"):
            scales += [usual_load(case, body, body.controls.named(name)[0], sensor.kind) for name in parts]
            continue
        if sensor.kind == "target" and case.objective:
            distance = np.linalg.norm(case.objective.target - body.mesh.volumes @ body.mesh.centres / body.volume)
            scale = max(float(distance), NEAREST * body.length)
        elif sensor.kind == "curvature":
            scale = 2 * np.pi / body.length
        elif sensor.kind == "contact":
            weight = body.mass * float(np.linalg.norm(case.gravity_vector))
            scale = (weight or 0.01 * case.material.shear_modulus * body.thickness**2) / sensor.segments
        scales += [scale] * len(parts)
    return np.array(scales)
