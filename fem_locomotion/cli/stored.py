"""The commands that solve nothing, and so need neither MPI nor DOLFINx. Under mpirun, rank 0 does them."""

import os
from pathlib import Path
from typing import Annotated

import typer

from fem_locomotion.cli.options import Overwrite, Quiet
from fem_locomotion.cli.terminal import Terminal, launched_rank
from fem_locomotion.support.errors import InputError, SolveError


def _begin(quiet: bool) -> Terminal:
    if launched_rank():
        raise typer.Exit
    return Terminal(quiet)


def _vacant(path: Path, overwrite: bool) -> Path:
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists already. Add --overwrite, or name another file.")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def report(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="A run's folder, or several to compare.")],
    gif: Annotated[bool, typer.Option("--gif", help="Also write the animation, as motion.gif.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write: the run's folder, or runs/comparison, if absent."),
    ] = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Rebuild the report of a stored run, or compare several."""
    from fem_locomotion.report.page import write_comparison, write_report
    from fem_locomotion.runs.store import load_run
    from fem_locomotion.runs.unfinished import load_unfinished

    terminal = _begin(quiet)
    loaded = {str(folder): load_unfinished(folder) or load_run(folder) for folder in runs}
    if len(loaded) > 1 and gif:
        raise InputError("--gif draws one run. Name a single folder.")
    folder = out or (runs[0] if len(loaded) == 1 else Path("runs", "comparison"))
    page = _vacant(folder / "report.html", overwrite or out is None or (len(runs) == 1 and out == runs[0]))
    if len(loaded) > 1:
        write_comparison(loaded, page)
    else:
        for problem in write_report(loaded[str(runs[0])], folder, folder / "motion.gif" if gif else None):
            if gif and problem.startswith("The animation"):
                raise SolveError(problem)
            terminal.warn(problem)
    terminal.say(f"Wrote {page}" + (f" and {folder / 'motion.gif'}" if gif else ""))


def export(
    run: Annotated[Path, typer.Argument(help="A run's folder.")],
    file: Annotated[Path | None, typer.Argument(help="The file to write; RUN/track.wcon if absent.")] = None,
    unit: Annotated[str | None, typer.Option(help="The unit of the run's lengths; output.length_unit, or mm.")] = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Write a run's midlines as WCON, for worm trackers' analysis tools."""
    from fem_locomotion.io.recordings.files.wcon import write_wcon
    from fem_locomotion.runs.files import write_text
    from fem_locomotion.runs.store import load_run

    terminal = _begin(quiet)
    stored = load_run(run)
    if not (unit := unit or stored.case.length_unit):
        terminal.note("The run names no unit of length, so it is written as mm. Give another with --unit.")
    stepping = stored.case.time.model_dump(exclude={"duration"}, exclude_none=True)
    ground, grip = stored.case.substrate, None
    if ground.contact == "belly" and 0 < ground.forward != ground.backward:
        grip = {"backward": ground.backward / ground.forward, "smoothing": ground.smoothing / stored.summary["length"]}
    text = write_wcon(stored.time, stored.midlines[..., :2], unit or "mm", stored.summary["width"], stepping, grip)
    write_text(path := _vacant(file or run / "track.wcon", overwrite), text)
    terminal.say(f"Wrote {path}")


def new(
    name: Annotated[str | None, typer.Argument(help="A bundled case; without one, they are listed.")] = None,
    file: Annotated[Path | None, typer.Argument(help="The file to write; NAME.toml if absent.")] = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Write a bundled case, commented, to start from."""
    from fem_locomotion.case.load import BUNDLED, TEMPLATES, bundled_titles, file_keys, load_case
    from fem_locomotion.case.messages import suggestion
    from fem_locomotion.runs.files import write_text

    terminal = _begin(quiet)
    titles = bundled_titles()
    if name is None:
        terminal.say("Templates in real units. Each says in its comments what to measure.")
        for kind, names in TEMPLATES.items():
            terminal.say(f"\n{kind}:")
            terminal.table({each: titles.pop(each) for each in names})
        terminal.say("\nThe paper's cases, and others without units:")
        terminal.table(titles)
        return
    if name not in titles:
        raise InputError(f"{name} is not a bundled case. {suggestion(name, titles)}")
    path, template = _vacant(file or Path(f"{name}.toml"), overwrite), BUNDLED / f"{name}.toml"
    for _, table, key, _ in file_keys(load_case(template).as_dict()):
        source = Path(table[key])
        copy, content = path.with_name(source.name), source.read_bytes()
        if not (copy.is_file() and copy.read_bytes() == content):
            _vacant(copy, overwrite).write_bytes(content)
    write_text(path, template.read_text(encoding="utf-8").replace("../../meshes/", ""))
    terminal.say(f"Wrote {path}. Run it with: fem-locomotion simulate {path}")
