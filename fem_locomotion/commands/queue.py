"""Shares whole runs among the ranks. Each takes the next one as soon as it is free.

A rank claims a run by creating a file, so no rank waits on another, and finished runs survive a kill.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fem_locomotion.case.load import load_case
from fem_locomotion.case.schema import Case
from fem_locomotion.commands.optimize import optimize
from fem_locomotion.commands.simulate import simulate
from fem_locomotion.driver.options import OPTIMIZE, SIMULATE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.optimization.methods.stall import Ending
from fem_locomotion.runs import files
from fem_locomotion.runs.folder import Destination
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import InputError, SolveError
from fem_locomotion.support.limits import MAX_STEPS
from fem_locomotion.support.parallel import on_root, share

FINISHED = ("ok", "failed", "invalid")


@dataclass(frozen=True)
class Piece:
    name: str  # of its folder
    command: str  # "simulate" or "optimize"
    base: Case
    overrides: dict[str, Any]

    def case(self) -> Case:
        return load_case(self.base, {"output.every": MAX_STEPS} | self.overrides)

    def effort(self) -> float:
        """A rough measure of the run's work, so that long runs start first."""
        try:
            case = self.case()
        except InputError:
            return 0
        cells = case.body.cells[0] * case.body.cells[1] * case.body.cells[2] * (case.body.degree or 1) ** 5
        return cells * case.time.steps * (case.optimizer.max_solves if self.command == "optimize" else 1)


def piece_folder(setting: Setting, piece: Piece) -> Path:
    assert setting.folder is not None
    return setting.folder / "points" / piece.name


def finished_summary(setting: Setting, piece: Piece) -> dict[str, Any] | None:
    path = piece_folder(setting, piece) / "summary.json"
    summary = files.read_json(path) if path.exists() else {}
    return summary if summary.get("status") in FINISHED else None


def work_through(setting: Setting, pieces: Sequence[Piece], after_each: Callable[[], object] = lambda: None) -> None:
    """Solve the pieces that are not finished yet. Rank 0 calls `after_each` whenever it ends one."""
    claims = setting.checkpoints.folder
    assert claims is not None

    def list_pending() -> list[Piece]:
        for claim in claims.glob("*.claim"):
            claim.unlink()
        return sorted((piece for piece in pieces if not _is_done(setting, piece)), key=Piece.effort, reverse=True)

    def work() -> None:
        for index, piece in enumerate(pending, start=1):
            stopping.check()
            try:
                (claims / f"{piece.name}.claim").touch(exist_ok=False)
            except FileExistsError:
                continue
            _solve(piece, piece_folder(setting, piece))
            if setting.comm.rank == 0:
                setting.progress.update("run", len(pieces) - len(pending) + index, len(pieces), piece.name)
                after_each()

    pending = on_root(setting.comm, list_pending)
    share(setting.comm, [work] * setting.comm.size)


def _is_done(setting: Setting, piece: Piece) -> bool:
    """Whether a run is finished. An optimisation that ran out of a smaller budget than it has now is not."""
    summary = finished_summary(setting, piece)
    if summary is None or piece.command != "optimize" or summary.get("stop_kind", Ending.BUDGET) != Ending.BUDGET:
        return summary is not None
    return summary["forward_solves"] >= piece.case().optimizer.max_solves


def _solve(piece: Piece, folder: Path) -> None:
    setting = Setting(MPI.COMM_SELF, Destination(folder, resume=True))
    try:
        command, options = (optimize, OPTIMIZE) if piece.command == "optimize" else (simulate, SIMULATE)
        command(prepare(options, piece.case(), setting))
    except SolveError:
        pass  # its summary says so
    except InputError as error:
        folder.mkdir(parents=True, exist_ok=True)
        files.write_json(folder / "summary.json", {"command": piece.command, "status": "invalid", "error": str(error)})
