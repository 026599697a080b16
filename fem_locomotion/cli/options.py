"""The arguments and options that commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

CaseName = Annotated[str, Argument(metavar="CASE", help="A TOML file, or the name of a bundled case.")]
TrackFile = Annotated[Path, Argument(metavar="TRACK", help="A tracker's file, such as WCON, CSV, C3D or HDF5.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the run in the folder.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only errors.")]
Animal = Annotated[str | None, Option(metavar="ID", help="The animal to use, where the file has several.")]
Fps = Annotated[float | None, Option(metavar="N", help="Frames per second, for a track timed in frames.")]
PixelSize = Annotated[str | None, Option(metavar="LENGTH", help="The side of a pixel, such as 4.5um.")]
Parts = Annotated[str | None, Option(metavar="A,B,…", help="The body parts to use, from head to tail.")]
End = Annotated[float | None, Option(metavar="SECONDS", help="How long after the start to stop using the recording.")]
Up = Annotated[str | None, Option(metavar="AXIS", help="The recording's axis that points up, such as y or -z.")]
MinLikelihood = Annotated[
    float | None,
    Option(metavar="P", help="Less likely points are missing; if absent, 0.6 for DeepLabCut and 0.3 for SLEAP."),
]


def listed(text: str | None) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, (text or "").split(","))))


@dataclass(frozen=True)
class RunFlags:
    """The flags of every command that solves."""

    out: Annotated[Path | None, Option(metavar="DIR", help="The run's folder; runs/NAME-COMMAND if absent.")] = None
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a case key to a TOML value or a bare word. Repeatable."),
    ] = None
    no_report: Annotated[bool, Option("--no-report", help="Draw no pictures.")] = False
    resume: Annotated[bool, Option("--resume", help="Go on with the run in the folder.")] = False
    overwrite: Overwrite = False
    quiet: Quiet = False


@dataclass(frozen=True)
class TrackFlags:
    """The flags of the commands that read a track."""

    animal: Animal = None
    fps: Fps = None
    pixel_size: PixelSize = None
    parts: Parts = None
    min_likelihood: MinLikelihood = None
    start: Annotated[float | None, Option(metavar="SECONDS", help="The track's time at which to start.")] = None
    end: End = None
    up: Up = None
    head: Annotated[
        Literal["first", "last"] | None, Option(help="Which point is the head in every frame, whatever the file says.")
    ] = None
    undo_flips: Annotated[bool, Option("--undo-flips", help="With --head, still undo swaps of head and tail.")] = False
    max_gap: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="The longest gap to bridge; 0.5 if absent.")
    ] = None
    stretch: Annotated[
        bool | None,
        Option("--stretch/--no-stretch", help="Replay changes of length too; if absent, where the track has them."),
    ] = None
