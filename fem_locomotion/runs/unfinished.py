"""The best gait of an optimisation that has not ended, kept so that it can be reported without solving anything."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion.case.load import load_case
from fem_locomotion.runs import files, marks
from fem_locomotion.runs.run import Frame, Run, Table

FIRST_STAGE = "start"
GUESS = "guess.npz"
HISTORY = ("time", "x", "y", "z", "power", "dissipated_energy")
ABSENT = np.zeros(0)


def best_name(start: int) -> str:
    return f"best-{start}.npz"


def save_best(path: Path, facts: dict[str, Any], history: Table, **arrays: np.ndarray) -> None:
    """Stores a search's best gait, as `load_unfinished` reads it. `facts` must include `cost` and `stage`."""
    files.write_arrays(path, {"facts": np.array(json.dumps(facts)), **history, **arrays})


def load_unfinished(folder: Path) -> Run | None:
    """The best gait of an unfinished search in this folder, or None. Its frames are of the skin, with no stress."""
    paths = sorted(folder.glob("checkpoints/best-*.npz"))
    if not paths or (summary := files.read_json(folder / "summary.json")).get("status") == "ok":
        return None
    found = []
    for path in paths:
        with files.reading(path):
            facts = json.loads((arrays := files.read_arrays(path))["facts"].item())
            found.append(((facts["stage"] == FIRST_STAGE, facts["cost"]), path, facts, arrays))
    (first_stage, _), path, facts, best = min(found, key=lambda entry: entry[0])
    with files.reading(folder / "case.toml"):
        case = load_case(folder / "case.toml").named(str(summary.get("name", folder.name)))
    # The rest of the summary may be of an earlier, finished search.
    ending = {key: summary[key] for key in ("command", "name", "status", "error") if summary.get(key)}
    with files.reading(path):
        history, skin = {name: best[name] for name in HISTORY}, best["polygons"]
        kind = "triangle" if skin.shape[1] == 3 else "quad"
        frames = [
            Frame(time, points, kind, skin, ABSENT, ABSENT, shown, ABSENT, ABSENT)
            for time, points, shown in zip(best["frame_times"], best["points"], best["shown"], strict=True)
        ]
        run = Run(case, facts | ending | {"unfinished": True}, history, best["control"], best["midlines"], frames)
        run.marks = marks.from_arrays(best)
        if best["activation"].size:
            run.tables["activation"] = {"time": run.time[1:]} | {f"a{n}": a for n, a in enumerate(best["activation"].T)}
    if (guess := folder / "checkpoints" / GUESS).exists():
        run.tables["guess"], run.summary["coarse_guess"] = files.read_arrays(guess), not first_stage
    if (folder / "iterations.csv").exists():
        run.tables["iterations"] = files.read_table(folder / "iterations.csv")
    return run
