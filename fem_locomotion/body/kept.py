"""The mesh that a run was made on. Another Gmsh, or another version of this program, would mesh a shape otherwise.

It lies beside the copy of its source, as inputs/NAME.mesh.npz, and serves while that file, the size and the boxes
that are cut in are the same. Otherwise the run still keeps the numbers of its cavities, and one that was stored before
boxes were cut in stays uncut.
"""

import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion.body import frame, marking
from fem_locomotion.body.numbering import Numbering
from fem_locomotion.body.stored import file_digest, stored_inputs
from fem_locomotion.case.sections.body import BodyKeys
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.io.meshes import CAD, Cuts, Loaded, is_self_contained, is_shape, load
from fem_locomotion.io.text.decoding import read_toml
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.limits import check_file
from fem_locomotion.support.progress import Progress

SUFFIX = ".mesh.npz"
TABLES = ("regions", "surfaces", "cell_data")

type Key = tuple[str, float | None]  # the source's digest, and the size


@dataclass(frozen=True)
class Kept:
    loaded: Loaded
    key: Key
    origin: str  # where the source lay among the files that it refers to
    is_repeatable: bool = False  # whether reading the same file again in this process gives the same mesh
    numbering: Numbering = field(default_factory=Numbering)
    cuts: Cuts | None = None  # that it was asked to follow
    stays_uncut: bool = False
    follows_walls: bool = False

    def follows(self, spec: BodyKeys) -> bool:
        """Whether it was made for these boxes, in the frame that they are given in."""
        return self.cuts == _cuts(spec, frame.orient(self.loaded.mesh, spec, [], self.numbering.axis))

    def serves(self, key: Key, spec: BodyKeys) -> bool:
        return self.key == key and (self.stays_uncut or self.follows(spec))

    def arrays(self) -> dict[str, np.ndarray]:
        mesh, loaded = self.loaded.mesh, self.loaded
        facts: dict[str, Any] = {
            "key": self.key,
            "origin": self.origin,
            "notes": loaded.notes,
            "warnings": loaded.warnings,
            "causes": [(warning.kind, warning.key) for warning in loaded.warnings],
            "cavities": self.numbering.cavities,
            "boxes": loaded.boxes,
        }
        facts |= {} if self.stays_uncut else {"cuts": self.cuts}
        facts |= {"cell_type": mesh.cell_type, "order": mesh.order} | {t: list(getattr(mesh, t)) for t in TABLES}
        named = {f"{t}{index}": array for t in TABLES for index, array in enumerate(getattr(mesh, t).values())}
        return {"facts": np.array(json.dumps(facts)), "points": mesh.points, "cells": mesh.cells, **named}


_latest: Kept | None = None


def body_mesh(path: Path, spec: BodyKeys, progress: Progress, resumed: Path | None = None) -> Kept:
    """The mesh of the run that is resumed or that holds `path`, or else a new one."""
    global _latest
    check_file(path, "mesh file")
    key = (file_digest(path), spec.mesh_size)
    _latest = _of_run(path, key, spec, progress, resumed) or _fresh(path, key, spec, progress, Numbering())
    return _latest


def to_keep(path: Path, spec: BodyKeys, run: Path) -> Kept:
    """The mesh that a run must store beside its copy of `path`."""
    if _latest is None or not _latest.serves((file_digest(path), spec.mesh_size), spec):
        return body_mesh(path, spec, Progress(), run)
    return _latest


def _cuts(spec: BodyKeys, orientation: dict[str, frame.Axis]) -> Cuts | None:
    boxes = np.array([each.box for each in spec.boxes]) / spec.scale
    if not (len(boxes) and spec.mesh and is_shape(Path(spec.mesh), CAD)):
        return None
    return Cuts(boxes.tolist(), len(spec.regions), frame.rotation_of(orientation).round(14).tolist())


def _fresh(path: Path, key: Key, spec: BodyKeys, progress: Progress, numbering: Numbering) -> Kept:
    latest = _latest and replace(_latest, numbering=numbering, stays_uncut=False)
    follows_walls = spec.element == "taylor-hood"  # selective cells keep the meshes of earlier versions
    if latest and latest.is_repeatable and latest.follows_walls == follows_walls and latest.serves(key, spec):
        return latest
    # Only a mesh tells the longest side, so where that is not the first guess the shape is meshed again.
    cuts = _cuts(spec, frame.upright(spec.axis or numbering.axis or frame.free_axes(spec)[0], spec))
    loaded = load(path, key[1], progress, cuts=cuts, follows_walls=follows_walls)
    if cuts != (cuts := _cuts(spec, frame.orient(loaded.mesh, spec, [], numbering.axis))):
        loaded = load(path, key[1], progress, cuts=cuts, follows_walls=follows_walls)
    is_repeatable = is_shape(path) and is_self_contained(path)
    return Kept(loaded, key, str(path), is_repeatable, numbering, cuts, follows_walls=follows_walls)


def _runs(path: Path, resumed: Path | None) -> Iterator[Path]:
    sweep = resumed.parent.parent if resumed and resumed.parent.name == "points" else None
    home = path.parent.parent if path.parent.name == "inputs" else None
    return (run for run in (resumed, sweep, home) if run and (run / "case.toml").is_file())


def _of_run(path: Path, key: Key, spec: BodyKeys, progress: Progress, resumed: Path | None) -> Kept | None:
    origin, earlier = path, None
    for run in _runs(path, resumed):
        files = sorted((run / "inputs").glob(f"*{SUFFIX}"))
        for kept in (_read(file, run) for file in files):
            if kept.serves(key, spec):
                return kept
            if kept.key[0] == key[0]:  # the same shape, at another size or with other boxes
                earlier = earlier or kept
                if path.parent == run / "inputs" and Path(kept.origin).is_file():
                    origin = Path(kept.origin) if file_digest(Path(kept.origin)) == key[0] else origin
        # The releases stored no cells of a file that has its own, and the first of them none at all.
        inputs, copy = stored_inputs(run), run / "inputs" / path.name
        if is_shape(path):
            is_own = not files and (inputs.get("body.mesh"), inputs.get("body.mesh_size")) == key
        else:
            digest = inputs.get("body.mesh") or (inputs and copy.is_file() and file_digest(copy))
            is_own = not files and digest == key[0]
        if is_own:
            loaded = load(path, key[1], progress, as_first_released=True)
            return Kept(loaded, key, str(path), numbering=_numbering(run, loaded.mesh, None), stays_uncut=True)
    if earlier is None:
        return None
    spec = spec.filled(regions={}, surfaces={}) if earlier.stays_uncut else spec
    return replace(_fresh(origin, key, spec, progress, earlier.numbering), stays_uncut=earlier.stays_uncut)


def _numbering(run: Path, mesh: Mesh, cavities: list[int] | None) -> Numbering:
    """A stored run's axis and order of cavities. An order that is not stored is found as the releases did."""
    table = read_toml(run / "case.toml").get("body", {})
    try:
        spec = BodyKeys(**{key: table[key] for key in ("axis", "up", "scale") if key in table})
    except (TypeError, ValueError):  # whoever opens the run says what is wrong with it
        spec = BodyKeys()
    if cavities is not None:
        return Numbering(spec.axis if isinstance(spec.axis, str) else None, tuple(cavities))
    orientation = frame.orient(mesh, spec, [], "xyz"[mesh.extent.argmax()])
    order = marking.released_order(frame.place(mesh, orientation, spec.scale))
    return Numbering(str(orientation["axis"]), order if list(order) != sorted(order) else ())


def _read(file: Path, run: Path) -> Kept:
    try:
        with np.load(file, allow_pickle=False) as stored:
            facts = json.loads(stored["facts"].item())
            tables = ({name: stored[f"{t}{index}"] for index, name in enumerate(facts[t])} for t in TABLES)
            mesh = Mesh(stored["points"], stored["cells"], facts["cell_type"], facts["order"], *tables)
            causes = facts.get("causes") or [("shape", "body.mesh_size")] * len(facts["warnings"])
            warnings = [Caution(kind, key, text) for (kind, key), text in zip(causes, facts["warnings"], strict=True)]
            loaded = Loaded(mesh, facts["notes"], warnings, facts.get("boxes", []))
            cuts = Cuts(*facts["cuts"]) if facts.get("cuts") else None
            kept = Kept(loaded, tuple(facts["key"]), facts["origin"], cuts=cuts, stays_uncut="cuts" not in facts)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{file} is damaged ({error}). Restore it, or repeat the run with --overwrite.") from None
    return replace(kept, numbering=_numbering(run, mesh, facts.get("cavities")))
