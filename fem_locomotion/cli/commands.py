"""The commands. Each imports what it needs only when it runs, so that --help starts at once."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fem_locomotion import __version__
from fem_locomotion.cli import stored
from fem_locomotion.cli.options import (
    Animal,
    CaseName,
    End,
    Fps,
    MinLikelihood,
    Parts,
    PixelSize,
    RunFlags,
    TrackFile,
    TrackFlags,
    Up,
    listed,
)
from fem_locomotion.driver.options import CHECK_GRADIENT, INSPECT, OPTIMIZE, SIMULATE
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.installation import check_dolfinx

if TYPE_CHECKING:
    from fem_locomotion.cli.session import Session
    from fem_locomotion.inference.animal.twin import Twin

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fem-locomotion {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Simulate how a limbless soft body moves, and find its best gait. Any command runs under mpirun too.

    Exit status: 0 done, 1 the computation failed, 2 bad input.
    """


def solving(without: Sequence[str] = ()) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Makes a command of a function whose first argument is the session. It gains the run options, bar those named.

    An argument `reading` stands for all the flags of `TrackFlags`.
    """
    shared = {name: option for name, option in signature(RunFlags).parameters.items() if name not in without}

    def register(function: Callable[..., None]) -> Callable[..., None]:
        name = function.__name__.replace("_", "-")
        parameters = signature(function).parameters
        _, *own = (parameter for key, parameter in parameters.items() if key != "reading")
        reading = dict(signature(TrackFlags).parameters) if "reading" in parameters else {}

        def command(**arguments: Any) -> None:
            stopping.hold_signals()
            options = RunFlags(**{key: arguments.pop(key) for key in shared})
            if reading:
                arguments["reading"] = TrackFlags(**{key: arguments.pop(key) for key in reading})
            check_dolfinx()
            from fem_locomotion.cli.session import open_session

            source = Path(arguments.get("case") or arguments.get("track") or "paper").name.partition(".")[0]
            out = options.out or arguments.get("run") or Path("runs", f"{source}-{name}")
            with open_session(name, out, options) as session:
                function(session, **arguments)

        vars(command)["__signature__"] = Signature([*own, *reading.values(), *shared.values()])  # for Typer
        return app.command(name, help=function.__doc__)(command)

    return register


@solving()
def simulate(session: "Session", case: CaseName) -> None:
    """Run the case's gait."""
    from fem_locomotion.commands.simulate import simulate

    problem = session.problem(case, SIMULATE)
    problem.body.warnings.extend(session.first_guess_warnings(case, problem.case))
    session.show(simulate(problem))


@solving()
def optimize(session: "Session", case: CaseName) -> None:
    """Find the best gait, starting from the case's gait."""
    from fem_locomotion.commands.optimize import optimize

    session.show(optimize(session.problem(case, OPTIMIZE)))


@solving()
def verify(session: "Session", run: Annotated[Path, typer.Argument(help="A run's folder.")]) -> None:
    """Estimate a run's error from finer runs, and write it into its summary; with --out, into a copy."""
    from fem_locomotion.commands.verify import verify

    session.show(verify(run, session.setting, session.setting.reports, session.overrides))


@solving()
def calibrate(
    session: "Session",
    case: CaseName,
    data: Annotated[
        str | None, typer.Argument(metavar="[DATA]", help="A tracker's file; the case's [recordings] if absent.")
    ] = None,
    fit: Annotated[
        list[str] | None, typer.Option(metavar="KEY …", help="The keys to fit, such as material.mu. Repeatable.")
    ] = None,
    more: Annotated[list[str] | None, typer.Argument(metavar="--fit KEY …", hidden=True)] = None,
    start: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="The recording's time when the case starts; if absent, its release, or 0."
        ),
    ] = None,
    end: End = None,
    up: Up = None,
    mirror: Annotated[
        bool | None,
        typer.Option("--mirror/--no-mirror", help="Whether y points down, as in an image; if absent, as fits best."),
    ] = None,
    fps: Fps = None,
    pixel_size: PixelSize = None,
    parts: Parts = None,
    animal: Animal = None,
    min_likelihood: MinLikelihood = None,
) -> None:
    """Compare a case with recordings. With --fit, first fit keys to them, with their 95% ranges."""
    from fem_locomotion.commands.calibrate import calibrate
    from fem_locomotion.io.recordings.recording import Options

    reading = Options(animal, fps=fps, pixel_size=pixel_size, parts=listed(parts), min_likelihood=min_likelihood)
    reading = replace(reading, start=start, end=end, up=up)
    loaded, more = session.case(case), more or []
    # An option takes one value, so the other keys arrive as arguments: the first as DATA, where that is left out.
    if fit and data and data.partition(".")[0] in type(loaded).model_fields and not Path(data).exists():
        more, data = [data, *more], None
    if more and not fit:
        raise InputError(f"calibrate takes one DATA, and was also given {more[0]}. List several under [recordings].")
    keys = listed(",".join([*(fit or []), *more]))
    session.show(calibrate(loaded, Path(data) if data else None, keys, session.setting, reading, mirror))


@solving()
def check_gradient(session: "Session", case: CaseName) -> None:
    """Taylor-test the adjoint gradient; exit 1 where the order is not 2."""
    from fem_locomotion.commands.gradient import check_gradient

    session.show(check_gradient(session.problem(case, CHECK_GRADIENT)))


@solving()
def sweep(
    session: "Session",
    case: CaseName,
    vary: Annotated[list[str], typer.Option(metavar="KEY=V1,V2,…", help="A key and its values. Repeatable.")],
    optimize: Annotated[bool, typer.Option("--optimize", help="Optimise at each point.")] = False,
) -> None:
    """Run the case at every combination of some keys' values."""
    from fem_locomotion.commands.sweep import parse_axes, sweep

    rows = sweep(session.case(case), parse_axes(vary), session.setting, "optimize" if optimize else "simulate")
    session.terminal.say(f"{sum(row['status'] == 'ok' for row in rows)} of {len(rows)} points are solved.")


@solving(without=["assignments"])
def reproduce(
    session: "Session",
    studies: Annotated[
        list[str] | None,
        typer.Argument(help="beam, anisotropy, waves, optimal, size, actuators or convergence; all if none."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Short runs, to check the machinery.")] = False,
) -> None:
    """Repeat the paper's studies, and say which of its claims hold."""
    from fem_locomotion.studies.paper.reproduce import reproduce

    for row in reproduce(studies or [], quick, session.setting):
        verdict = "agrees " if row["agrees"] else "DIFFERS"
        session.terminal.say(
            f"{verdict} [{row['study']}] {row['source']}: {row['claim']}\n        measured: {row['measured']}"
        )


def _twin(session: "Session", track: Path, reading: TrackFlags) -> "Twin":
    from fem_locomotion.inference.animal.twin import build_twin
    from fem_locomotion.io.recordings.track import read_track
    from fem_locomotion.support.parallel import on_root

    choices = asdict(reading) | {"parts": listed(reading.parts)}
    del choices["stretch"]
    midlines = on_root(session.setting.comm, lambda: read_track(track, **choices))
    return build_twin(session.command, track.name, midlines, session.overrides, session.setting, reading.stretch)


@solving()
def replay(session: "Session", track: TrackFile, reading: TrackFlags) -> None:
    """Drive a body with a tracked animal's shapes; friction decides where it goes."""
    from fem_locomotion.commands.replay import replay

    session.show(replay(_twin(session, track, reading)))


@solving()
def fit(
    session: "Session",
    track: TrackFile,
    reading: TrackFlags,
    activity: Annotated[
        bool, typer.Option("--activity", help="Fit the muscle activity instead, for the stiffness and drag you --set.")
    ] = False,
) -> None:
    """Find the drag ratio that explains a track best."""
    from fem_locomotion.commands.fit import fit_activity, fit_ratio

    session.show((fit_activity if activity else fit_ratio)(_twin(session, track, reading)))


@solving(without=["resume"])
def inspect(session: "Session", case: CaseName) -> None:
    """Check a case and picture its body, without solving."""
    from fem_locomotion.commands.inspect import inspect

    session.terminal.table(inspect(session.problem(case, INSPECT)))


for command in (stored.report, stored.export, stored.new):
    app.command()(command)
