"""The block of the design vector that holds a controller's weights, each scaled to the effect that it has."""

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.case.parameters import with_values
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.feedback import LayerKeys
from fem_locomotion.dynamics.controller import reading_scales

LARGEST = 20  # of a scaled weight, at 1 of which an input of its usual size moves an output by half its range
FACTOR = 2.0  # the same move of the gait's factor


class Weights:
    """Each layer's matrix and then its bias, as `Controller.pull_back` has them."""

    def __init__(self, case: Case, body: Body) -> None:
        self._shapes: list[tuple[int, int]] = []
        self.sizes = self.start = np.zeros(0)  # the weight of a scaled 1, and the scaled weights of the case
        self.are_new = bool(case.controller and not case.controller.layers)
        if (controller := case.controller) is None:
            return
        given, outputs = controller.layers, np.r_[np.ptp(body.controls.bounds, axis=0) / 2, FACTOR]
        signals = [reading_scales(case, body), outputs]
        if controller.kind == "network":
            signals.insert(1, np.ones(len(given[0].bias) if given else controller.hidden))
        pairs = list(zip(signals[1:], signals, strict=False))
        self._shapes = [(len(outputs), len(inputs)) for outputs, inputs in pairs]
        self.sizes = np.concatenate(
            [np.r_[np.outer(outputs, 1 / inputs).ravel(), outputs] for outputs, inputs in pairs]
        )
        self.start = np.zeros(len(self.sizes))
        if given:
            self.start = np.concatenate([np.r_[np.ravel(layer.weights), layer.bias] for layer in given]) / self.sizes
        elif controller.kind == "network":  # hidden units that are all alike would stay so
            hidden, inputs = self._shapes[0]
            random = np.random.default_rng(case.optimizer.seed)
            self.start[: hidden * (inputs + 1)] = random.normal(0, (2 / (inputs + 1)) ** 0.5, hidden * (inputs + 1))

    @property
    def limits(self) -> np.ndarray:
        return np.maximum(LARGEST, np.abs(self.start))

    def applied(self, case: Case, scaled: np.ndarray) -> Case:
        layers, rest = [], scaled * self.sizes
        for outputs, inputs in self._shapes:
            weights, bias, rest = np.split(rest, [outputs * inputs, outputs * (inputs + 1)])
            layers.append(
                LayerKeys.model_construct(weights=weights.reshape(outputs, inputs).tolist(), bias=bias.tolist())
            )
        return with_values(case, {"controller.layers": layers}) if layers else case
