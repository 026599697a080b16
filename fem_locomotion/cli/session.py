"""The common course of a command that solves: start MPI, read the case, and say where the results are."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fem_locomotion.case.design import frees_commands
from fem_locomotion.case.load import load_case, parse_overrides
from fem_locomotion.case.schema import Case
from fem_locomotion.cli.options import RunFlags
from fem_locomotion.cli.terminal import Terminal
from fem_locomotion.driver.options import ProblemOptions
from fem_locomotion.driver.problem import Problem, Setting, prepare
from fem_locomotion.report.headlines import readout
from fem_locomotion.runs.folder import Destination
from fem_locomotion.runs.run import Run
from fem_locomotion.support import stopping
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import Interrupted, SolveError
from fem_locomotion.support.parallel import on_root


@dataclass
class Session:
    command: str
    setting: Setting
    terminal: Terminal
    overrides: dict[str, Any]

    def case(self, source: str) -> Case:
        return on_root(self.setting.comm, lambda: load_case(source, self.overrides))

    def problem(self, source: str, options: ProblemOptions) -> Problem:
        return prepare(options, self.case(source), self.setting)

    def first_guess_warnings(self, source: str, case: Case) -> Iterator[Caution]:
        """Warns that an optimised run's case.toml holds the first guess of its search, and not the best gait."""
        path = Path(source)
        if path.name != "case.toml" or not (best := path.with_name("control.csv")).is_file():
            return
        plain = case.gait.kind != "table" and not any(key.startswith("gait") for key in self.overrides)
        if plain and frees_commands(case) and path.with_name("iterations.csv").is_file():
            text = (
                f"{source} holds the first guess of a search, and not its best gait. To play that, add "
                f"--set gait.kind=table --set gait.interpolation=hold --set gait.file={best}"
            )
            yield Caution("gait", "gait.kind", text)

    def show(self, run: Run) -> None:
        self.terminal.table(readout(run))


@contextmanager
def open_session(command: str, out: Path, options: RunFlags) -> Iterator[Session]:
    if not options.no_report:  # a stop leaves under a second for the plots, which loading this would use up
        import matplotlib.axes  # noqa: F401
    stopping.catch_signals()
    destination = Destination(out, options.overwrite, options.resume, not options.no_report)
    # A copy, so that COMM_WORLD stays free for the ranks to agree on how they ended.
    comm = MPI.COMM_WORLD.Dup()
    with closing(Terminal(options.quiet or comm.rank > 0)) as terminal:
        setting = Setting(comm, destination, terminal)
        try:
            yield Session(command, setting, terminal, parse_overrides(options.assignments or []))
        except SolveError as error:
            if error.run is not None:
                terminal.table(readout(error.run) | {"Kept": f"{len(error.run.control)} steps, in {out}"})
            raise
        except Interrupted as stop:
            if stop.run is not None and stop.run.is_whole:
                terminal.table(readout(stop.run) | {"Kept": f"the best result so far, in {out}"})
            raise
        terminal.say(f"Results are in {out}" + (f"; open {out / 'report.html'}" if destination.report else ""))
