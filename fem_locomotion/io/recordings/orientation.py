"""Puts named body parts in their order along the body, and the head first in every frame."""

import re

import numpy as np
from numpy.linalg import norm
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from fem_locomotion.io.recordings.recording import Options, Recording, counted, listing
from fem_locomotion.support.errors import InputError

_CLEAR = 0.4  # one way round must fit the frame before this much better than the other
_TOO_SHORT_TO_TURN = 0.25  # seconds, within which a swap of head and tail cannot be the animal's own turn
_HEAD = re.compile("head|nose|snout|mouth|anterior|rostr", re.IGNORECASE)
_TAIL = re.compile("tail|posterior|caud", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)(\d{1,9})")
_DETOUR = 1.05  # an order that is this much longer than the shortest line through the parts is not the body's
_SAMPLE, _MAX_PARTS = 500, 300  # frames and parts that are compared


def head_first(midlines: np.ndarray, interval: float, recording: Recording, options: Options) -> np.ndarray:
    """Turns every midline head first. Continuity tells which frames agree, and most head flags tell which way is right.

    Continuity says nothing across a gap or in a deep turn, so each stretch between those follows its own flags.
    """
    times, stated, alike = recording.times, recording.heads.astype(int), links(midlines)
    adjacent = np.diff(times) <= max(1.5 * interval, min(3.1 * interval, _TOO_SHORT_TO_TURN))
    trusted = stated.any() or recording.labelled
    if options.head is not None:
        sign = 1 if options.head == "first" else -1
        if sign * stated.sum() < 0:
            recording.notes.append(f"--head {options.head} overrides the track's own word, which is the opposite.")
        stated[:] = sign
        if not options.undo_flips:
            if len(swaps := np.flatnonzero(adjacent & (alike < 0))):
                recording.warn(
                    f"Head and tail seem to swap {counted(len(swaps), 'time')}, first at {times[swaps[0] + 1]:.10g} s, "
                    "but --head takes every frame as it is. Add --undo-flips to turn those frames."
                )
            return midlines[:, ::sign]
    elif not stated.any():
        first = f"point, {recording.names[0]}," if recording.labelled else "point"
        recording.notes.append(
            f"The track does not say which end is the head, so the first {first} was taken. "
            "If that is the tail, give --head last."
        )
        stated[:] = 1

    relative = np.cumprod(np.append(1, np.where(alike < 0, -1, 1)))
    stretches = np.append(0, np.cumsum(~(adjacent & (alike != 0)) & trusted))
    actual = relative * _majority(stated * relative, stretches)
    if len(flipped := np.flatnonzero(stated == -actual)):
        recording.notes.append(
            f"Head and tail were swapped in {counted(len(flipped), 'frame')} of {len(times)}, the first at "
            f"{times[flipped[0]]:.10g} s. They were turned to agree with the rest; --head takes them as they are."
        )
    if len(turns := np.flatnonzero(np.diff(actual * relative) * alike)):
        recording.notes.append(
            f"By its head flags the animal turns round between {times[turns[0]]:.10g} and "
            f"{times[turns[0] + 1]:.10g} s, unseen. If it did not, correct the flags there."
        )
    return np.where(actual[:, None, None] > 0, midlines, midlines[:, ::-1])


def links(midlines: np.ndarray) -> np.ndarray:
    """Compares each frame with the one before: +1 if it clearly runs the same way, -1 if clearly not, and else 0."""
    shapes = midlines - midlines.mean(axis=1, keepdims=True)
    as_given = np.linalg.norm(shapes[1:] - shapes[:-1], axis=(1, 2))
    reversed_ = np.linalg.norm(shapes[1:, ::-1] - shapes[:-1], axis=(1, 2))
    # The two halves of a folded body lie so close that either way round fits.
    unfolded = np.maximum(as_given, reversed_) > np.linalg.norm(shapes[1:], axis=(1, 2))
    return unfolded * ((as_given < _CLEAR * reversed_).astype(int) - (reversed_ < _CLEAR * as_given))


def _majority(votes: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """For each frame, its stretch's verdict. The first vote breaks a tie, and a stretch with none follows the last."""
    cast = np.flatnonzero(votes)
    voting, firsts = np.unique(stretches[cast], return_index=True)
    verdicts = np.sign(2 * np.bincount(stretches, votes)[voting] + votes[cast[firsts]])
    return verdicts[np.maximum(np.searchsorted(voting, stretches, side="right") - 1, 0)]


def order_parts(recording: Recording) -> None:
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
    """The parts' order along the body. It is the file's, unless they plainly lie in another, as when sorted by name."""
    points, names, notes, seen = recording.positions, recording.names, recording.notes, recording.seen
    # A part that is hardly ever seen has no known place, and keeps its slot.
    known = np.flatnonzero(seen.sum(axis=0) > 0.05 * seen.sum(axis=0).max())
    order = np.arange(len(names))
    if not 3 <= len(known) <= _MAX_PARTS:
        return order.tolist()
    best = np.argsort(-seen[:, known].sum(axis=1), kind="stable")[: max(_SAMPLE, len(points) // 2)]
    sample = points[best[:: 1 + len(best) // _SAMPLE]][:, known].transpose(1, 0, 2)
    apart = np.array([np.ma.median(np.ma.masked_invalid(norm(sample - part, axis=2)), axis=1) for part in sample])
    apart = np.where(apart > 0, apart, np.nanmax(apart))
    tree = minimum_spanning_tree(apart)
    if np.diagonal(apart, 1).sum() <= _DETOUR * tree.sum():
        return order.tolist()
    degrees = np.bincount(np.concatenate(tree.nonzero()), minlength=len(known))
    if degrees.max() > 2:
        raise InputError(
            f"{recording.subject} has parts that do not lie along one line: {listing(names)}. "
            "Name those of the midline with --parts, from head to tail."
        )
    order = known[depth_first_order(tree, degrees.argmin(), directed=False, return_predecessors=False)]
    notes.append(
        f"The file does not list the parts along the body, so they were put in the order "
        f"{listing([names[k] for k in order])}. Give another with --parts."
    )
    if unplaced := [name for k, name in enumerate(names) if k not in known]:
        notes.append(f"Left out {listing(unplaced)}, missing in nearly every frame. At an end, that shortens the body.")
    return order.tolist()
