"""From named body parts to a midline: their order, and which end is the head."""

import re

import numpy as np
from numpy.linalg import norm
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from fem_locomotion.io.recordings.recording import Recording, listing
from fem_locomotion.support.errors import InputError

_HEAD = re.compile("head|nose|snout|mouth|anterior|rostr", re.IGNORECASE)
_TAIL = re.compile("tail|posterior|caud", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)(\d{1,9})")
_DETOUR = 1.05  # an order that is this much longer than the shortest line through the parts is not the body's
_SAMPLE, _MOST_PARTS = 500, 300  # frames and parts that are compared


def line_up(recording: Recording) -> None:
    """Put the parts in the order of the body, head first as far as their names or numbers tell."""
    order = _along_the_body(recording)
    names = [recording.names[k] for k in order]
    votes, half = [bool(_HEAD.search(name)) - bool(_TAIL.search(name)) for name in names], len(names) // 2
    lead = sum(votes[:half]) - sum(votes[len(names) - half :])
    first, last = (_NUMBERED.fullmatch(names[end]) for end in (0, -1))
    counts_down = first and last and first[1] == last[1] and int(first[2]) > int(last[2])
    recording.keep_points(order[::-1] if lead < 0 or (counts_down and not lead) else order)
    if lead:
        recording.heads[:] = 1


def _along_the_body(recording: Recording) -> list[int]:
    """The file's order, unless the parts plainly lie in another: SLEAP, for one, may sort them by name."""
    points, names, notes, seen = recording.positions, recording.names, recording.notes, recording.seen
    # A part that is hardly ever seen has no known place, and keeps its slot.
    known = np.flatnonzero(seen.sum(axis=0) > 0.05 * seen.sum(axis=0).max())
    order = np.arange(len(names))
    if not 3 <= len(known) <= _MOST_PARTS:
        return order.tolist()
    best = np.argsort(-seen[:, known].sum(axis=1), kind="stable")[: max(_SAMPLE, len(points) // 2)]
    sample = points[best[:: 1 + len(best) // _SAMPLE]][:, known].transpose(1, 0, 2)
    apart = np.array([np.ma.median(np.ma.masked_invalid(norm(sample - part, axis=2)), axis=1) for part in sample])
    apart = np.where(apart > 0, apart, np.nanmax(apart))
    tree = minimum_spanning_tree(apart)
    if np.diagonal(apart, 1).sum() <= _DETOUR * tree.sum():
        return order.tolist()
    links = np.bincount(np.concatenate(tree.nonzero()), minlength=len(known))
    if links.max() > 2:
        raise InputError(
            f"{recording.subject} has parts that do not lie along one line: {listing(names)}. "
            "Name those of the midline with --parts, from head to tail."
        )
    order = known[depth_first_order(tree, links.argmin(), directed=False, return_predecessors=False)]
    notes.append(
        f"The file does not list the parts along the body, so they were put in the order "
        f"{listing([names[k] for k in order])}. Give another with --parts."
    )
    if unplaced := [name for k, name in enumerate(names) if k not in known]:
        notes.append(f"Left out {listing(unplaced)}, missing in nearly every frame. At an end, that shortens the body.")
    return order.tolist()
