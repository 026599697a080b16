"""motion.pvd, and the VTU file of each of its frames. They hold the whole body, whatever the ranks."""

import xml.etree.ElementTree as ElementTree
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion.runs.files import reading, replacing, write_text
from fem_locomotion.runs.run import Frame

# For each cell and degree: meshio's name, and the Basix node at each of VTK's places.
VTK_CELLS = {
    ("tetrahedron", 1): ("tetra", [0, 1, 2, 3]),
    ("tetrahedron", 2): ("tetra10", [0, 1, 2, 3, 9, 6, 8, 7, 5, 4]),
    ("hexahedron", 1): ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
    ("hexahedron", 2): (
        "hexahedron27",
        [0, 1, 3, 2, 4, 5, 7, 6, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 15, 14, 22, 23, 21, 24, 20, 25, 26],
    ),
}
POINT_FIELDS, CELL_FIELDS = ("displacement", "velocity"), ("growth", "stress", "traction")
OPTIONAL_FIELDS = ("contact_pressure", "activation")  # of cells


def vtk_cells(cell_type: str, degree: int, cells: np.ndarray) -> tuple[str, np.ndarray]:
    name, order = VTK_CELLS[cell_type, degree]
    return name, cells[:, order].astype(np.int32)


def frame_name(step: int) -> str:
    return f"motion/{step:06d}.vtu"


def write_frame(folder: Path, step: int, frame: Frame) -> None:
    import meshio  # slow to import

    of_cells = {name: getattr(frame, name) for name in CELL_FIELDS + OPTIONAL_FIELDS}
    mesh = meshio.Mesh(
        frame.points,
        [(frame.cell_type, frame.cells)],
        point_data={name: getattr(frame, name) for name in POINT_FIELDS},
        cell_data={name: [values] for name, values in of_cells.items() if values is not None},
    )
    (folder / "motion").mkdir(exist_ok=True)
    with replacing(folder / frame_name(step)) as draft:
        meshio.vtu.write(draft, mesh, compression=None)


def write_obstacles(folder: Path, points: np.ndarray, triangles: np.ndarray) -> None:
    import meshio

    with replacing(folder / "obstacles.vtu") as draft:
        meshio.vtu.write(draft, meshio.Mesh(points, [("triangle", triangles)]))


def write_index(folder: Path, steps: Sequence[int], dt: float) -> None:
    entries = "".join(f'    <DataSet timestep="{step * dt:.12g}" file="{frame_name(step)}"/>\n' for step in steps)
    header = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
    write_text(folder / "motion.pvd", f"{header}  <Collection>\n{entries}  </Collection>\n</VTKFile>\n")
    for stale in set(folder.glob("motion/??????.vtu")) - {folder / frame_name(step) for step in steps}:
        stale.unlink()  # of a coarser level


class StoredFrames(Sequence[Frame]):
    """The frames of a run's folder, each read when it is asked for."""

    def __init__(self, folder: Path) -> None:
        self._entries: list[tuple[float, Path]] = []
        if (index := folder / "motion.pvd").exists():
            with reading(index, ElementTree.ParseError):
                datasets = [entry.attrib for entry in ElementTree.parse(index).iter("DataSet")]
                self._entries = [(float(entry["timestep"]), folder.absolute() / entry["file"]) for entry in datasets]

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: Any) -> Any:
        import meshio

        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        time, path = self._entries[index]
        with reading(path, meshio.ReadError):
            mesh = meshio.vtu.read(path)
            fields = {name: mesh.point_data[name] for name in POINT_FIELDS}
            fields |= {name: mesh.cell_data[name][0] for name in CELL_FIELDS}
            fields |= {name: mesh.cell_data[name][0] for name in OPTIONAL_FIELDS if name in mesh.cell_data}
            return Frame(time, mesh.points, mesh.cells[0].type, mesh.cells[0].data, **fields)
