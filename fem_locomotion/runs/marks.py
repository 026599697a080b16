"""What is drawn on the moving body besides its skin, tied to the nodes of a run's frames."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

FILE = "marks.npz"
ARRAYS = ("polygons", "nodes", "weights", "vector")

type Kind = Literal["wall", "layer", "region", "line", "spot", "arrows", "field"]


@dataclass(frozen=True)
class Mark:
    kind: Kind
    label: str
    node_count: int  # of the frames that it fits
    polygons: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))  # as `skin` numbers them
    # Each point is a weighted sum of nodes. Arrows have two points each, the tail and then the tip.
    nodes: np.ndarray = field(default_factory=lambda: np.zeros((0, 1), dtype=int))
    weights: np.ndarray = field(default_factory=lambda: np.zeros((0, 1)))
    vector: np.ndarray = field(default_factory=lambda: np.zeros(3))  # a force, or a field at a command of 1
    control: int | None = None  # the column of the command that drives it
    column: str = ""  # of the history, that holds its load
    quantity: str = ""
    unit: str = ""  # in SI

    def points(self, nodes: np.ndarray) -> np.ndarray:
        """The positions of the mark's points, when the body's nodes are at `nodes`."""
        return np.einsum("pn,pni->pi", self.weights, nodes[self.nodes])

    def among(self, kept: np.ndarray) -> "Mark":
        """The mark renumbered for frames that hold only the `kept` nodes, which are sorted."""
        return replace(self, nodes=np.searchsorted(kept, self.nodes), node_count=len(kept))


def as_arrays(marks: Sequence[Mark]) -> dict[str, np.ndarray]:
    words = [{name: value for name, value in vars(mark).items() if name not in ARRAYS} for mark in marks]
    arrays = {f"mark{n}_{name}": getattr(mark, name) for n, mark in enumerate(marks) for name in ARRAYS}
    return arrays | {"marks": np.array(json.dumps(words))}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> list[Mark]:
    """The marks that `as_arrays` stored. A file of a release that kept none gives an empty list."""
    words = json.loads(arrays["marks"].item()) if "marks" in arrays else []
    return [Mark(**own | {name: arrays[f"mark{n}_{name}"] for name in ARRAYS}) for n, own in enumerate(words)]
