"""The drag ratio that explains a track best. A scan shows the whole misfit, and the search starts at its lowest."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.inference.animal.certainty import FLAT, ratio_warnings, uncertainties
from fem_locomotion.inference.animal.misfits import PathDataset
from fem_locomotion.inference.fitting.keys import FittedKey
from fem_locomotion.inference.fitting.least_squares import LeastSquares
from fem_locomotion.inference.fitting.motions import probed
from fem_locomotion.inference.fitting.ranges import Ranges, Scan
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import SolveError
from fem_locomotion.support.parallel import on_root

RATIOS = np.geomspace(1, 200, 6)  # the scan that finds a start, from equal drags upwards. Each costs a run
PRECISION = 0.01  # of the squared misfit


@dataclass(frozen=True)
class Ratio:
    ratio: float
    span: list[float]
    tried: dict[float, float]  # the misfit of each ratio of the scan, and of the best
    warnings: list[Caution]


def best_ratio(path: PathDataset, key: str, unit: float) -> Ratio:
    """Fits the drag ratio by way of `key`, whose value at a ratio of 1 is `unit`."""
    setting = path.motions.problem.setting
    setting.progress.update("ratio", 0, len(RATIOS))
    rows = probed([(path.motions, path.probes)], [{key: ratio * unit} for ratio in RATIOS])
    if failed := [ratio for ratio, [motion] in zip(RATIOS, rows, strict=True) if not motion.size]:
        raise SolveError(f"The body cannot be solved at a drag ratio of {failed[0]:.3g}. Shorten time.step.")
    errors = [path.of_probed(motion) for [motion] in rows]
    scan = Scan.through(unit * RATIOS, errors)
    low, high = np.log(unit * RATIOS[[0, -1]] / scan.best)
    least_squares = LeastSquares([FittedKey(key, "log", scan.best, low=low, high=high)], [path])
    unknowns, _ = least_squares.solve(np.zeros(1), PRECISION)
    ratio = least_squares.values(unknowns)[key] / unit
    found = on_root(setting.comm, lambda: uncertainties(path.shapes, path.times, ratio))
    # The doubts add up, since each tends to cost travel.
    ranges = Ranges(least_squares, unknowns, uncertainty=FLAT + sum(each.share for each in found), scan=scan)
    span = [float(ranges.fitted()[key][end] / unit) for end in ("low", "high")]
    misfits = np.linalg.norm(np.reshape(errors, (len(errors), -1)), axis=1) / np.sqrt(least_squares.samples)
    tried = dict(sorted([*zip(RATIOS.tolist(), misfits.tolist(), strict=True), (ratio, ranges.misfit)]))
    return Ratio(ratio, span, tried, ratio_warnings(key, span, RATIOS, ranges.misfit, found))
