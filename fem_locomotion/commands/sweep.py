"""Runs a case at every combination of some keys' values."""

import itertools
import json
import math
import re
from pathlib import Path
from typing import Any

from fem_locomotion.case.load import parse_value
from fem_locomotion.case.rules import goal_objections
from fem_locomotion.case.schema import Case
from fem_locomotion.commands.queue import Piece, finished_summary, work_through
from fem_locomotion.driver.problem import Setting
from fem_locomotion.report.headlines import in_words
from fem_locomotion.report.page import picture, write_page
from fem_locomotion.runs import files, store
from fem_locomotion.runs.identity import fingerprint
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError, SolveError
from fem_locomotion.support.limits import MAX_SWEEP_POINTS
from fem_locomotion.support.parallel import on_root

RESULTS = ("cost", "arrival_time", "elastic_energy", "dissipated_energy", "min_gap", "body_lengths_per_cycle")
LATER_RESULTS = ("figure", "figure_value", "error_estimate", "target_miss")  # after the columns of the first release
ROWS_ON_PAGE, MOST_NAMED = 500, 10  # so that the page and a warning stay readable. sweep.csv has every point

type Row = dict[str, Any]


def parse_axes(options: list[str]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        values = parse_value(f"[{text}]")
        if not isinstance(values, list):  # bare words
            values = [parse_value(word) for word in re.split(r",(?![^\[]*\])", text)]
        if not key or not values or "" in values:
            raise InputError(f"--vary {option} is not KEY=V1,V2,… Write it as in --vary gait.frequency=0.5,1,2.")
        if key in axes:
            raise InputError(f"--vary names {key} twice. Give all its values in one list.")
        axes[key] = values
    count = math.prod(map(len, axes.values()))
    if count > MAX_SWEEP_POINTS:
        raise InputError(f"--vary gives {count:,} points, over the limit of {MAX_SWEEP_POINTS:,}. Use fewer values.")
    return axes


def sweep(case: Case, axes: dict[str, list[Any]], setting: Setting, command: str = "simulate") -> list[Row]:
    folder = setting.folder
    assert folder is not None
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    pieces = [Piece(f"{index:05d}", command, case, point) for index, point in enumerate(points)]
    on_root(setting.comm, lambda: _check_some_valid(pieces))
    rows: dict[str, Row] = {}
    heard: dict[str, list[str]] = {}  # each point's warnings

    def tabulate() -> list[Row]:
        for piece in pieces:
            if piece.name not in rows and (summary := finished_summary(setting, piece)):
                rows[piece.name], heard[piece.name] = _row(piece, summary), summary.get("warnings", [])
        table = [rows[name] for name in sorted(rows)]
        files.write_table(folder / "sweep.csv", files.columns_of(table) or {key: [] for key in (*axes, "status")})
        return table

    identity = fingerprint(case) | {"--vary": json.dumps(axes, default=str), "each point": command}
    with setting.occupy("sweep", case.name, identity):
        setting.write(store.save_case, case)
        try:
            work_through(setting, pieces, after_each=tabulate)
        finally:
            rows.clear()
            table = on_root(setting.comm, tabulate)
        failed = [row for row in table if row["status"] != "ok"]
        if len(failed) == len(table):
            error = InputError if all(row["status"] == "invalid" for row in table) else SolveError
            raise error(f"No point of the sweep could be solved. The first: {table[0]['error']}")
        warnings = on_root(setting.comm, lambda: _gathered(heard))
        if failed:
            warnings.insert(
                0, Caution("failed", None, f"{len(failed)} of {len(table)} points failed; sweep.csv says why.")
            )
        for warning in warnings:
            setting.progress.warn(warning)
        on_root(setting.comm, lambda: _conclude(case, list(axes), table, warnings, setting, folder))
    return table


def _check_some_valid(pieces: list[Piece]) -> None:
    """A wrong key spoils every point, and is refused. A wrong value spoils only its own rows."""
    errors = []
    for piece in pieces:
        try:
            case = piece.case()
            if piece.command == "optimize" and (objection := next(goal_objections(case), None)):
                raise InputError(objection)
            return
        except InputError as error:
            errors.append(error)
    raise InputError(f"--vary: {errors[0]}")


def _row(piece: Piece, summary: dict[str, Any]) -> Row:
    row: Row = {key: x if isinstance(x, str | int | float) else str(x) for key, x in piece.overrides.items()}
    results = summary if summary["status"] == "ok" else {}
    dx, dy, dz = results.get("displacement", [None] * 3)
    row |= {"status": summary["status"], "dx": dx, "dy": dy, "dz": dz}
    row |= {key: results.get(key) for key in RESULTS} | {"point": int(piece.name), "error": summary.get("error")}
    return row | {key: results.get(key) for key in LATER_RESULTS} | {"warnings": len(summary.get("warnings", ()))}


def _gathered(heard: dict[str, list[str]]) -> list[Caution]:
    """Each kind of warning once, in the words of the first point that gave it."""
    groups: dict[tuple[str, str | None], list[tuple[int, str]]] = {}
    for name in sorted(heard):
        for warning in heard[name]:
            mark = (warning.kind, warning.key) if isinstance(warning, Caution) else (warning, None)
            groups.setdefault(mark, []).append((int(name), warning))
    gathered = []
    for (kind, key), found in groups.items():
        (first, warning), points = found[0], list(dict.fromkeys(point for point, _ in found))
        others = ", ".join(map(str, points[1:MOST_NAMED])) + (", …" if len(points) > MOST_NAMED else "")
        text = f"Point {first}{f', and likewise {others}' if others else ''}: {warning}"
        gathered.append(Caution(kind if isinstance(warning, Caution) else "point", key, text))
    return gathered


def _conclude(
    case: Case, keys: list[str], table: list[Row], warnings: list[Caution], setting: Setting, folder: Path
) -> None:
    summary = {"command": "sweep", "name": case.name, "status": "ok", "points": len(table), "warnings": warnings}
    files.write_json(folder / "summary.json", summary | {"ranks": setting.comm.size})
    if not setting.reports:
        return
    from fem_locomotion.report.plots import plot_sweep  # slow to import

    plot_sweep(keys, table, folder / "sweep.png")
    names = [name for name in table[0] if any(row[name] is not None for row in table)]
    shown = [["" if row[name] is None else in_words(row[name]) for name in names] for row in table[:ROWS_ON_PAGE]]
    write_page(
        folder / "report.html",
        title=f"{case.name}: sweep",
        warnings=warnings,
        tables={"Points": [names, *shown]},
        pictures=[("Travel", picture((folder / "sweep.png").read_bytes()))],
    )
