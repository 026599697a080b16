"""STL, OBJ and PLY, and the check that their triangles enclose one solid.

VTK reads the last two. It rounds text STL to single precision.
"""

import re
from pathlib import Path

import numpy as np

from fem_locomotion.io.meshes.formats import is_binary_stl
from fem_locomotion.io.meshes.raw import Fault, check_count, read_bytes, read_text, scratch_copy, truncated
from fem_locomotion.io.meshes.validity import label_components
from fem_locomotion.io.meshes.vtk import output_of
from fem_locomotion.io.text.quantities import place_in_words

RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
WELD = 1e-6  # of the body's size: the rounding of single precision


def stl_corners(path: Path) -> np.ndarray:
    if is_binary_stl(path):
        check_count((path.stat().st_size - 84) // RECORD.itemsize, "triangles")
        return np.fromfile(path, RECORD, offset=84)["corners"].reshape(-1, 3).astype(float)
    text = read_bytes(path).lower()
    if b"\0" in text or not text.lstrip().startswith(b"solid"):
        raise truncated("it is not text STL, and its length does not fit binary STL's count of triangles")
    count = check_count(text.count(b"endfacet"), "triangles")
    corners = re.findall(rb"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", text.partition(b"facet")[2])
    if not count or text.rfind(b"endsolid") < text.rfind(b"endfacet") or len(corners) != 3 * count:
        raise truncated("its triangles do not run whole up to an endsolid")
    return np.array(corners).astype(float)


def polygon_corners(path: Path, kind: str) -> np.ndarray:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersCore import vtkTriangleFilter
    from vtkmodules.vtkIOGeometry import vtkOBJReader
    from vtkmodules.vtkIOPLY import vtkPLYReader

    content = read_bytes(path).lstrip()
    if kind == "obj":
        # Only nodes and faces matter, and VTK stops at faults in the rest.
        lines = re.findall(r"(?m)^[ \t]*([vf][ \t][^#\n]*)", read_text(path).replace("\\\n", " "))
        content = re.sub(r"/\S*", "", "\n".join([*lines, ""])).encode()
    elif not re.search(rb"format\s+binary", content[:200]):
        content = re.sub(r"\s*\n\s*", "\n", read_text(path).lstrip() + "\n").replace("\t", " ").encode()
    for count in re.findall(rb"\nelement +\w+ +(\d+)", content[:4000]):
        check_count(int(count), "nodes or faces")
    with scratch_copy(content) as copy:
        cutter = vtkTriangleFilter()
        cutter.SetInputData(output_of(vtkOBJReader() if kind == "obj" else vtkPLYReader(), copy))
        cutter.Update()
    if not (surface := cutter.GetOutput()).GetNumberOfPolys():
        raise Fault("has no faces. If it is a cloud of points, make a closed surface of it in MeshLab.")
    return vtk_to_numpy(surface.GetPoints().GetData())[vtk_to_numpy(surface.GetPolys().GetConnectivityArray())]


def edge_uses(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    return np.unique(edges, axis=0, return_counts=True)


def without_collapsed(triangles: np.ndarray) -> np.ndarray:
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def read_surface(path: Path, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The points and triangles of a closed surface."""
    return welded(corners_of(path, kind))


def corners_of(path: Path, kind: str) -> np.ndarray:
    return stl_corners(path) if kind == "stl" else polygon_corners(path, kind).astype(float)


def welded(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Welds the corners of loose triangles into points and triangles, and checks that they enclose one solid."""
    points, triangles = closed(corners)
    check_one_solid(points, triangles, label_components(edge_uses(triangles)[0], len(points))[triangles[:, 0]])
    return points, triangles


def closed(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and triangles of any number of closed shells."""
    if not np.isfinite(corners).all():
        raise Fault("has coordinates that are not finite (NaN or infinity). Repair or export it again.")
    points, numbers = np.unique(corners, axis=0, return_inverse=True)
    triangles = without_collapsed(numbers.reshape(-1, 3))
    edges, uses = edge_uses(triangles)
    if (uses != 2).any():
        from scipy.spatial import KDTree

        pairs = KDTree(points).query_pairs(WELD * np.ptp(points, axis=0).max(), output_type="ndarray")
        _, first, joined = np.unique(label_components(pairs, len(points)), True, True)
        points, triangles = points[first], without_collapsed(joined[triangles])
        triangles = triangles[np.sort(np.unique(np.sort(triangles, axis=1), True, axis=0)[1])]
        edges, uses = edge_uses(triangles)
    for bad, cause in ((uses == 1, "border a hole"), (uses > 2, "join three or more triangles")):
        if bad.any():
            place = place_in_words(points[edges[bad][0]].mean(axis=0), np.ptp(points, axis=0).max())
            raise Fault(
                f"has a surface that does not close: {bad.sum():,} edges {cause}, the first near ({place}). "
                "Make it watertight, in MeshLab or your CAD program."
            )
    if not len(triangles):
        raise Fault("has only degenerate triangles. Export it again.")
    return points, triangles


def check_one_solid(points: np.ndarray, triangles: np.ndarray, shells: np.ndarray) -> None:
    """Refuses several solids: every shell but the outermost must bound a cavity, and so lie within that one alone."""
    corners = (points[triangles] - points.min(axis=0)) / np.ptp(points, axis=0).max()
    outer = shells[corners[:, :, 0].max(axis=1).argmax()]
    for shell in np.setdiff1d(shells, [outer]):
        crossed = shells[crossed_by_ray(corners - corners[shells == shell][0].mean(axis=0))]
        around = np.setdiff1d(np.flatnonzero(np.bincount(crossed) % 2), [shell])
        if around.tolist() != [outer]:
            raise Fault("has disconnected parts. Keep one body, or unite the parts in your CAD program.")


def crossed_by_ray(corners: np.ndarray) -> np.ndarray:
    """The triangles met by a ray from the origin, in a direction that no edge is likely to lie in."""
    normals = np.cross(corners, np.roll(corners, 1, axis=1))
    facing = np.einsum("ti,ti->t", normals[:, 0], corners[:, 1])
    return ((normals @ np.sqrt([2, 3, 7])) * facing[:, None] > 0).all(axis=1)
