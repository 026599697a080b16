"""Makes the runs of the chosen studies, each once, and has every study draw its conclusions."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from fem_locomotion.case.load import BUNDLED, load_case
from fem_locomotion.case.messages import suggestion
from fem_locomotion.commands.queue import Piece, piece_folder, work_through
from fem_locomotion.driver.problem import Setting
from fem_locomotion.report.page import picture, write_page
from fem_locomotion.runs import files
from fem_locomotion.runs.store import load_run
from fem_locomotion.studies.paper import actuators, anisotropy, beam, convergence, optimal, waves
from fem_locomotion.studies.paper.study import RunPlan, Runs, Verdict, solved
from fem_locomotion.support.errors import InputError, SolveError
from fem_locomotion.support.parallel import on_root, share

STUDIES: dict[str, tuple[Callable[[bool], RunPlan], Callable[[Runs, Path], list[Verdict]]]] = {
    "beam": (beam.plan, beam.conclude),
    "anisotropy": (anisotropy.plan, anisotropy.conclude),
    "waves": (waves.plan, waves.conclude),
    "optimal": (optimal.plan, optimal.conclude_optimal),
    "size": (optimal.plan_size, optimal.conclude_size),
    "actuators": (actuators.plan, actuators.conclude),
    "convergence": (convergence.plan, convergence.conclude),
}
QUICK_WARNING = "--quick uses short runs and tiny budgets. It checks the machinery; its verdicts do not test the paper."


def reproduce(names: list[str], quick: bool, setting: Setting) -> list[dict[str, Any]]:
    """Runs the named studies, or all if none is named, and gives one row for each claim."""
    for name in names:
        if name not in STUDIES:
            raise InputError(f"{name} is not a study. {suggestion(name, STUDIES)}")
    planners = {name: plan for name, (plan, _) in STUDIES.items() if name in names or not names}
    plans = {name: {key: _piece(*entry) for key, entry in plan(quick).items()} for name, plan in planners.items()}
    pieces = {piece.name: piece for plan in plans.values() for piece in plan.values()}
    with setting.occupy("reproduce", "paper", {"--quick": quick}):
        if quick:
            setting.progress.warn(QUICK_WARNING)
        work_through(setting, list(pieces.values()))
        concluded = share(setting.comm, [partial(_conclude, name, plan, setting) for name, plan in plans.items()])
        rows = [row for study in concluded for row in study]
        on_root(setting.comm, lambda: _write(rows, list(plans), quick, setting))
    return rows


def _piece(command: str, name: str, overrides: dict[str, Any]) -> Piece:
    """One run of a study, named by its content so that studies share the runs that they have in common."""
    base = load_case(BUNDLED / f"{name}.toml")
    content = json.dumps([command, load_case(base, overrides).model_dump(mode="json", exclude_defaults=True)])
    return Piece(f"{name}-{hashlib.sha256(content.encode()).hexdigest()[:10]}", command, base, overrides)


def _studies_folder(setting: Setting) -> Path:
    assert setting.folder is not None
    (folder := setting.folder / "studies").mkdir(exist_ok=True)
    return folder


def _conclude(name: str, plan: dict[Any, Piece], setting: Setting) -> list[dict[str, Any]]:
    try:
        runs = {key: load_run(piece_folder(setting, piece)) for key, piece in plan.items()}
    except InputError as error:
        raise SolveError(f"The {name} study lacks a run: {error}") from None
    _, conclude = STUDIES[name]
    verdicts = conclude(runs, _studies_folder(setting) / name)
    if failed := sum(not solved(run) for run in runs.values()):
        verdicts.append(Verdict("Every run is solved", f"{failed} of {len(runs)} failed", False, "theory"))
    return [{"study": name, **asdict(verdict)} for verdict in verdicts]


def _write(rows: list[dict[str, Any]], names: list[str], quick: bool, setting: Setting) -> None:
    studies = _studies_folder(setting)
    files.write_table(studies.parent / "verdicts.csv", files.columns_of(rows))
    summary = {"command": "reproduce", "status": "ok", "studies": names, "quick": quick, "ranks": setting.comm.size}
    files.write_json(studies.parent / "summary.json", summary)
    if setting.reports:
        table = [
            [row["study"], row["claim"], row["source"], row["measured"], "agrees" if row["agrees"] else "DIFFERS"]
            for row in rows
        ]
        figures = [path for name in names for path in sorted(studies.glob(f"{name}*.png"), key=lambda path: path.stem)]
        write_page(
            studies.parent / "report.html",
            title="The paper, reproduced",
            warnings=[QUICK_WARNING] * quick,
            tables={"Claims": [["Study", "Claim", "From", "Measured", "Verdict"], *table]},
            pictures=[(path.stem.capitalize(), picture(path.read_bytes())) for path in figures],
        )
