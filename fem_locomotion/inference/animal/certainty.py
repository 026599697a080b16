"""How far a fitted drag ratio and a replayed path can be trusted, and the words for it."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.case.sections.substrate import Substrate
from fem_locomotion.inference.animal.misfits import PathMisfit
from fem_locomotion.inference.animal.shapes import Shapes, centroids
from fem_locomotion.inference.animal.theory import slide
from fem_locomotion.inference.fitting.ranges import UNEXPLAINED
from fem_locomotion.support.cautions import Caution

FLAT = 0.03  # of the travel: what the body's twin leaves out, however good the track
NOTABLE = FLAT / 2  # of the travel: a smaller uncertainty is lost beside that, and gets no warning
STATIONS = 49


@dataclass(frozen=True)
class Uncertainty:
    share: float  # of the travel
    cause: str
    remedy: str


def uncertainties(shapes: Shapes, times: np.ndarray, ratio: float) -> list[Uncertainty]:
    """How much the predicted travel changes under other fair readings of the same track, largest first."""
    track, misfit = shapes.track, PathMisfit(shapes, times)

    def errors(reading: Shapes) -> np.ndarray:
        midlines = slide(reading.midlines(times, STATIONS), ratio)
        return misfit.of(reading).errors(centroids(midlines), midlines)

    own = errors(shapes)

    def change(reading: Shapes) -> float:
        return float(np.linalg.norm(errors(reading) - own))

    found = [
        Uncertainty(
            _lost_between_frames(shapes.frames.per_cycle),
            f"about {shapes.frames.per_cycle:.1f} frames a cycle leave the motion between them open",
            "Record at a higher frame rate.",
        ),
        Uncertainty(
            # Twice, since noise harms a noisy track less than it harmed the clean one.
            2 * float(np.sqrt(np.mean([change(shapes.reread("noise", seed)) ** 2 for seed in range(3)]))),
            "the tracker's noise blurs the shapes",
            "Use a longer or a sharper recording.",
        ),
    ]
    if shapes.is_sparse:
        cause = f"{track.midlines.shape[1]} points a frame leave the bends between them open"
        found.append(Uncertainty(change(shapes.reread("points")), cause, "Track more points: five or more to a wave."))
    if track.bridged.any():
        cause = f"{track.bridged.mean():.0%} of the frames are interpolated"
        found.append(Uncertainty(max(change(shapes.reread("gaps")), shapes.frames.lost), cause, "Lower --max-gap."))
    return sorted(found, key=lambda uncertainty: -uncertainty.share)


def _lost_between_frames(per_cycle: float) -> float:
    """The share of a wave's squared amplitude, and so of its travel, that a cubic spline through the frames loses."""
    return float(1 - (np.sinc(1 / per_cycle) ** 4 * 3 / (2 + np.cos(2 * np.pi / per_cycle))) ** 2)


def ratio_warnings(
    key: str, span: list[float], searched: np.ndarray, misfit: float, found: list[Uncertainty]
) -> list[Caution]:
    (low, high), explained = span, misfit <= UNEXPLAINED
    texts = [
        f"The range of the drag ratio is widened, to {low:.3g} to {high:.3g}, since {uncertainty.cause}: "
        f"that may change the travel by {uncertainty.share:.0%}. {uncertainty.remedy}"
        for uncertainty in found
        if uncertainty.share > NOTABLE and explained
    ]
    if high > 2 * low or np.isclose(span, searched[[0, -1]]).any():
        texts.append(
            f"The track does not pin the drag ratio down: from {low:.3g} to {high:.3g} "
            f"{'all fit about as well' if explained else 'no ratio fits'}. "
            f"The search covers {searched[0]:g} to {searched[-1]:g}."
        )
    return [Caution("fit", key, text) for text in texts]


def jitter(shapes: Shapes, substrate: Substrate) -> list[Caution]:
    """Warns where one-way friction would turn the tracker's noise in the body's length into travel."""
    if not shapes.stretches or substrate.backward == substrate.forward or not shapes.stretching_speed:
        return []
    noisy = np.clip((shapes.reread("noise").stretching_speed / shapes.stretching_speed) ** 2 - 1, 0, 1)
    if (share := 1 - np.sqrt(1 - noisy)) < 0.1:
        return []
    text = (
        f"The tracker's noise may make {share:.0%} of the speed of the changes in length, and substrate.backward turns "
        "it into travel too. Use a sharper recording, or a higher frame rate."
    )
    return [Caution("recording", "substrate.backward", text)]


def unexplained(shapes: Shapes, substrate: Substrate, misfit: float, along: float, fitted: bool) -> list[Caution]:
    """A warning where the body does not go as the animal went. `along` is its share of the animal's travel."""
    if misfit <= UNEXPLAINED:
        return []
    swims = substrate.contact == "none"
    drag = "fluid.drag_ratio" if swims else "the friction in [substrate]"
    if along > 1 or misfit > 3:
        text = (
            "The shapes do not explain the travel: they carry the body much further than the animal went. "
            f"Check {drag}, and that the camera did not follow the animal."
        )
        return [Caution("misfit", None, text)]
    causes = []
    if swims:
        if not fitted:
            causes.append("The drag ratio may differ: try fit.")
    elif shapes.stretches and substrate.backward == substrate.forward:
        causes.append("Changes of length move a body only if it grips one way: raise substrate.backward.")
    elif along < -0.1 and substrate.backward != substrate.forward:
        causes.append("The body goes the other way, so check --head.")
    elif not fitted:
        causes.append(f"The friction may differ: try {'another substrate.backward' if shapes.stretches else 'fit'}.")
    if shapes.stretches:
        causes.append(
            "Midline points need not be material points: a tracker that spaces them along the outline hides the "
            "waves of contraction, and no midline shows which segments grip or lift."
        )
    else:
        causes.append(
            f"{shapes.track.midlines.shape[1]} points a frame, or the frame rate, may be too few for the wave; "
            "or the animal moves by means that its midline does not show, since the points need not be material points."
        )
    text = (
        f"The shapes explain little of the travel: the body makes {along:z.0%} of the animal's way, "
        f"and the path's misfit is {misfit:.0%}. {' '.join(causes)}"
    )
    return [Caution("misfit", None, text)]
