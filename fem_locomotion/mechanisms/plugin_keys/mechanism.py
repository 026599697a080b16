"""Finds the surfaces and regions that the keys of registered mechanisms name, and shows those keys."""

from collections.abc import Iterator
from dataclasses import dataclass

from fem_locomotion.body import frame
from fem_locomotion.body.body import Body, Described
from fem_locomotion.body.sketches import CellSet, Layer, Sketch
from fem_locomotion.case.plugins import PARTS, plugins_of
from fem_locomotion.case.schema import Case
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.mechanism import Mechanism


def build(case: Case, body: Body) -> "PluginKeys | None":
    marked = list[Sketch]()
    for table, plugin in plugins_of(case).items():
        for name, key in plugin.keys.items():
            if key.kind in PARTS and (part := getattr(getattr(case, table), name)) is not None:
                known, sketch = (body.mesh.surfaces, Layer) if key.kind == "surface" else (body.mesh.regions, CellSet)
                marked.append(sketch(f"{table}: {part}", frame.lookup(known, part, f"{table}.{name}", key.kind)))
    return PluginKeys(marked) if plugins_of(case) else None


@dataclass(frozen=True)
class PluginKeys(Mechanism, Described):
    marked: list[Sketch]

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        yield from ()

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        tables = {table: getattr(case, table).model_dump(exclude_none=True) for table in plugins_of(case)}
        return {table: ", ".join(f"{name} = {value}" for name, value in keys.items()) for table, keys in tables.items()}

    def sketches(self, case: Case, body: Body) -> Iterator[Sketch]:
        yield from self.marked
