"""A recording, and what the user may say about it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.limits import MAX_DATA_BYTES

CENTROID = ""  # its name among the points
_HEAD_FLAGS = {"l": 1, "left": 1, "first": 1, "r": -1, "right": -1, "last": -1, "": 0, "?": 0}


@dataclass(frozen=True)
class Options:
    """What the user says about how to read a recording. Each field is the flag of the same name."""

    animal: str | None = None
    head: Literal["first", "last"] | None = None  # the head's place in every frame, whatever the file says
    undo_flips: bool = False  # even with `head`
    max_gap: float | None = None  # seconds; a track is split at longer gaps
    fps: float | None = None
    pixel_size: str | None = None  # with its unit
    parts: tuple[str, ...] = ()  # from head to tail
    min_likelihood: float | None = None
    start: float | None = None  # on the recording's clock
    end: float | None = None  # after the start
    up: str | None = None  # an axis, with any sign

    def __post_init__(self) -> None:
        if self.head not in (None, "first", "last"):
            raise InputError(f"--head is {self.head!r}. Give first or last: the point of a midline that is the head.")
        if self.max_gap is not None and not self.max_gap >= 0:
            raise InputError(f"--max-gap is {self.max_gap:g}. Give a time in seconds, 0 or more.")
        if self.fps is not None and not 1e-6 <= self.fps <= 1e6:
            raise InputError(f"--fps is {self.fps:g}. Give the video's frames per second, such as 30.")
        if self.min_likelihood is not None and not 0 <= self.min_likelihood <= 1:
            raise InputError(f"--min-likelihood is {self.min_likelihood:g}. Give a number from 0 to 1.")
        if self.start is not None and not np.isfinite(self.start):
            raise InputError(f"--start is {self.start}. Give the recording's time, in seconds, at which to start.")
        if self.end is not None and not self.end > 0:
            raise InputError(f"--end is {self.end:g}. Give the seconds after the start at which to end, such as 1.")
        if self.up is not None and not re.fullmatch("[-+]?[xyzXYZ]", str(self.up)):
            raise InputError(f"--up is {self.up!r}. Give the recording's axis that points up: x, y, z, -x, -y or -z.")
        object.__setattr__(self, "up", self.up and self.up.lower().removeprefix("+"))


@dataclass
class Recording:
    """The positions of tracked points in time, with what their file says of them."""

    subject: str  # opens each message
    times: np.ndarray  # seconds
    positions: np.ndarray  # frame × point × 2 or 3; NaN where a point was not seen, or a frame has fewer
    names: list[str] = field(default_factory=list)  # none for an outline, whose points only have an order
    unit: str = ""  # of length: "px" for pixels, and "" where the file gives none
    heads: np.ndarray = field(default_factory=lambda: np.zeros(1))  # by frame: +1 head first, -1 last, 0 unknown
    likelihoods: np.ndarray | None = None  # frame × point, from a tracker that knows body parts by sight
    least_likelihood: float = 0.0  # that tracker's own limit
    counts_frames: bool = False  # its times come from --fps
    from_image: bool = False  # so y probably points down
    widths: list[float] = field(default_factory=list)
    simulated: dict[str, Any] = field(default_factory=dict)  # what a run that exported it says of itself
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.heads = np.resize(self.heads, len(self.times))

    @property
    def seen(self) -> np.ndarray:
        return np.isfinite(self.positions[..., 0])

    @property
    def labels(self) -> list[str]:
        return self.names or [str(k) for k in range(self.positions.shape[1])]

    @property
    def labelled(self) -> bool:
        """Whether each point is a part of the body, and not just one in a row."""
        return self.likelihoods is not None or not all(name.isdecimal() for name in self.names)

    def warn(self, text: str) -> None:
        self.warnings.append(Caution("recording", None, text))

    def keep_frames(self, rows: np.ndarray | slice) -> None:
        self.times, self.positions, self.heads = self.times[rows], self.positions[rows], self.heads[rows]

    def keep_points(self, order: Sequence[int] | np.ndarray) -> None:
        labels = self.labels
        self.positions, self.names = self.positions[:, order], [labels[k] for k in order]


def basis_with_up(up: str) -> np.ndarray:
    """A right-handed basis, by rows, whose last axis is this one."""
    basis = np.roll(np.eye(3), -1 - "xyz".index(up[-1]), axis=0)
    return basis * np.c_[[1, -1, -1]] if up.startswith("-") else basis


def blank(frames: int, points: int, numbers: int, subject: str) -> np.ndarray:
    if 8 * frames * points * numbers > MAX_DATA_BYTES:
        raise InputError(f"{subject} has {frames:,} frames of {points:,} points, which is too many. Use a shorter one.")
    return np.full((frames, points, numbers), np.nan)


def head_flag(flag: object, where: str) -> int:
    if (word := "" if flag is None else str(flag).strip().lower()) not in _HEAD_FLAGS:
        raise InputError(
            f"{where} has the head flag {word[:40]!r}. Write L where the first point is the head, "
            "R where the last is, or ? where it is unknown."
        )
    return _HEAD_FLAGS[word]


def choose_animal(ids: Iterable[str], animal: str | None, subject: str) -> str:
    """The id to read. Those without one have the id "", and count only where no other has one."""
    known = list(dict.fromkeys(filter(None, ids))) or [""]
    if animal is None and len(known) > 1:
        raise InputError(f"{subject} holds {len(known)} animals: {listing(known)}. Choose one with --animal.")
    if animal is not None and animal not in known:
        if known == [""]:
            raise InputError(f"{subject} gives no animal ids, so it has no {animal!r}. Leave out --animal.")
        raise InputError(f"{subject} has no animal {animal!r}. Give --animal one of its ids: {listing(known)}.")
    return known[0] if animal is None else animal


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listing(names: Sequence[str], most: int = 30) -> str:
    return ", ".join(name[:60] for name in names[:most]) + (", …" if len(names) > most else "")
