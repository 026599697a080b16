"""The likely cause of a large misfit: the one simple change that would take most of it away."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fem_locomotion.inference.calibration.comparison import Comparison
from fem_locomotion.inference.calibration.frame import lies
from fem_locomotion.inference.calibration.observed import first_places, spacing

TELLING = 0.7  # the share of the misfit that such a change may leave
UNKNOWN = (
    "No one cause stands out. Unless the tracker drifts or smooths by that much, check the keys that are not fitted, "
    "and whether the case leaves something out, such as damping or a load."
)


def likely_cause(comparison: Comparison, probed: np.ndarray, own: np.ndarray) -> str:
    observed = comparison.observed
    ratio = spacing(np.array(list(observed.places.values())), first_places(observed.recording))
    if ratio and not comparison.scaled and not 0.75 < ratio < 1.33:
        return (
            f"Its markers lie {1 / ratio:.3g} times as far apart as [markers] puts them. "
            "Check its unit of length, --pixel-size and those places."
        )
    misfit = comparison.misfit(comparison.predicted(probed, own))
    left, cause = min(_suspects(comparison, probed, own), key=lambda suspect: suspect[0])
    if left < TELLING * misfit:
        return f"{cause} That alone accounts for {1 - (left / misfit) ** 2:.0%} of its square."
    return UNKNOWN


def _suspects(comparison: Comparison, probed: np.ndarray, own: np.ndarray) -> Iterator[tuple[float, str]]:
    """The misfit that each would leave, and the words for it."""
    names, case = comparison.observed.recording.names, comparison.problem.case
    predicted = comparison.predicted(probed, own)
    frame = comparison.frame(predicted)
    for size in np.geomspace(0.03, 30, 139):
        cause = f"The body moves {size:.2g} times as far as the model. Check the stiffness, the loads and the friction."
        yield comparison.misfit(predicted[0] + size * (predicted - predicted[0]), frame.lie), cause
    for pace in np.geomspace(0.4, 2.5, 93):
        cause = (
            f"The body moves {pace:.3g} times as fast as the model. Check --fps and the unit of time; or else "
            "the gait's frequency, or the stiffness and the masses."
        )
        yield comparison.misfit(comparison.predicted(probed, own, pace=pace), frame.lie), cause
    for delay in np.linspace(-0.4, 0.4, 161) * comparison.times[-1]:
        cause = f"The body starts at about {comparison.start(own) + delay:.3g} s on its clock. Give that as --start."
        yield comparison.misfit(comparison.predicted(probed, own, delay=delay), frame.lie), cause
    for lie in lies(case, comparison.measured.shape[2], None, [False, True]):
        way = f"up along {comparison.frame(predicted, lie).up(case)}{', as a mirror image' if lie.mirrored else ''}"
        yield comparison.misfit(predicted, lie), f"It fits better with {way}. Check --up and --mirror."
    if not 1 < len(comparison.observed.places) <= 12:
        return
    for a, b in combinations(range(len(names)), 2):
        order = [b if k == a else a if k == b else k for k in range(len(names))]
        yield comparison.misfit(predicted[:, order]), f"{names[a]} and {names[b]} seem swapped. Check [markers]."
    squares = np.sum(comparison.errors(predicted, frame) ** 2, axis=(0, 2))
    if len(names) > 2 and squares.max() > 2 * (rest := squares.sum() - squares.max()):
        cause = f"Most of it is in {names[squares.argmax()]}. Check that marker's place, and how it was tracked."
        yield float(np.sqrt(rest / comparison.seen.sum())), cause
