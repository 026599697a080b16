"""Splits wedges, pyramids and mixed cells into tetrahedra whose faces match."""

import numpy as np

from fem_locomotion.io.meshes.ordering import CORNERS, FACES, edges_of, in_order
from fem_locomotion.io.meshes.raw import FACE_CORNERS, RawMesh


def triangles_of(faces: np.ndarray) -> np.ndarray:
    """Cuts faces into triangles through their lowest-numbered node, so that the cells on the two sides agree."""
    if faces.shape[1] == 3:
        return faces[:, None]
    turned = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return turned[:, [[0, 1, 2], [0, 2, 3]]]


def pieces_of(shape: str, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cuts elements into simplices at their lowest-numbered node, and gives the row of `nodes` that each is from."""
    if shape in FACE_CORNERS:
        pieces = triangles_of(nodes[:, : FACE_CORNERS[shape]])
    else:
        bases = np.concatenate([triangles_of(nodes[:, face]) for face in FACES[shape]], axis=1)
        apex = nodes[:, : len(CORNERS[shape])].min(axis=1)
        pieces = np.dstack([np.broadcast_to(apex[:, None], bases.shape[:2]), bases])
    # Faces at the apex repeat a node, as do those of a hexahedron collapsed into a wedge.
    whole = np.diff(np.sort(pieces), axis=2).all(axis=2)
    return pieces[whole], np.nonzero(whole)[0]


def middles_of(points: np.ndarray, shape: str, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a second-order block's corners, and the point halfway between them by the serendipity map."""
    edges = edges_of(shape)
    count = len(CORNERS[shape])
    corners, middles = points[nodes[:, :count]], points[in_order(points, nodes, np.eye(count)[edges].mean(axis=1))]
    found = [(edge, middles[:, index]) for index, edge in enumerate(edges)]
    for face in (face for face in FACES[shape] if len(face) == 4):
        centre = middles[:, np.isin(edges, face).all(axis=1)].sum(axis=1) / 2 - corners[:, face].sum(axis=1) / 4
        found += [(face[0::2], centre), (face[1::2], centre)]
    if shape == "hexahedron":
        centre = (middles.sum(axis=1) - corners.sum(axis=1)) / 4
        found += [(diagonal, centre) for diagonal in ([0, 6], [1, 7], [2, 4], [3, 5])]
    return np.concatenate([nodes[:, pair] for pair, _ in found]), np.concatenate([x for _, x in found])


def with_middles(raw: RawMesh, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and 10-node cells that keep the curves of `raw`."""
    count = len(raw.points)
    keys, numbers = np.unique(np.sort(cells[:, edges_of("tetrahedron")]) @ [count, 1], return_inverse=True)
    added = (raw.points[keys // count] + raw.points[keys % count]) / 2
    for shape, nodes in raw.blocks:
        if shape in FACES and nodes.shape[1] > len(CORNERS[shape]):
            pairs, middles = middles_of(raw.points, shape, nodes)
            rows = np.searchsorted(keys, given := np.sort(pairs) @ [count, 1]).clip(max=len(keys) - 1)
            added[rows[keys[rows] == given]] = middles[keys[rows] == given]
    return np.r_[raw.points, added], np.c_[cells, count + numbers]


def split(raw: RawMesh) -> RawMesh:
    """Splits all cells into tetrahedra. The pieces of a cell follow each other, and take its tags and data."""
    found: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {4: [], 3: []}
    start, new = 0, RawMesh(raw.points)
    for shape, nodes in raw.blocks:
        if shape in FACES or shape in FACE_CORNERS:
            pieces, rows = pieces_of(shape, nodes)
            found[pieces.shape[1]].append((pieces, start + rows))
        start += len(nodes)
    cells = np.concatenate([pieces for pieces, _ in found[4]])
    if any(shape in FACES and nodes.shape[1] > len(CORNERS[shape]) for shape, nodes in raw.blocks):
        new.points, cells = with_middles(raw, cells)
    new.add("tetrahedron", cells)
    for pieces, _ in found[3]:
        new.add("triangle", pieces)
    parents = np.concatenate([rows for _, rows in found[4] + found[3]])
    order = np.argsort(parents, kind="stable")
    bounds = np.searchsorted(parents[order], np.arange(raw.count + 1))

    def children(elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = bounds[elements + 1] - bounds[elements]
        return order[np.repeat(bounds[elements + 1] - counts.cumsum(), counts) + np.arange(counts.sum())], counts

    new.labels = [np.concatenate(raw.labels)[parents]] if raw.labels else []
    new.groups = [(name, children(elements)[0]) for name, elements in raw.groups]
    for name, elements, values in raw.arrays:
        pieces, counts = children(elements)
        new.arrays.append((name, pieces, np.repeat(values, counts, axis=0)))
    return new
