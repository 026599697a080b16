"""Finds which control grows which cell, and along which fibre."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem_locomotion.body import frame
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.muscles import MuscleGroup
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.support.errors import InputError

QUADRANTS = {"-y-z": (-1, -1), "+y-z": (1, -1), "-y+z": (-1, 1), "+y+z": (1, 1)}


@dataclass(frozen=True)
class Group:
    """Controls that belong together, in the order of control.csv."""

    name: str
    table: str  # its name in [muscles.groups], which its quadrants share
    spec: MuscleGroup
    matrix: sparse.csr_array  # cells × controls
    s: np.ndarray
    neighbours: np.ndarray  # pairs of controls


def muscle_groups(mesh: Mesh, case: Case) -> tuple[list[Group], np.ndarray]:
    """The groups of controls, and the direction of each cell's fibre."""
    muscles = case.muscles
    active = np.ones(len(mesh.cells), dtype=bool)
    for name in muscles.passive:
        active[frame.lookup(mesh.regions, name, "muscles.passive", "region")] = False
    fibres, taken = np.tile([1.0, 0, 0], (len(active), 1)), np.zeros_like(active)
    groups = []
    for name, spec in muscles.specs.items():
        key = f"muscles.groups.{name}" if muscles.groups else "muscles"
        factors = _factors(mesh, spec, key) * active
        cells = np.flatnonzero(factors)
        if not len(cells):
            raise InputError(f"{key} has no active cell. Take a region out of muscles.passive.")
        fibre_key = f"{key}.fibre" if spec.fibre else "muscles.fibre"
        own = frame.unit_vectors(mesh, spec.fibre or muscles.fibre, fibre_key, cells)
        if (np.abs((own * fibres[cells]).sum(axis=1))[taken[cells]] < 1 - 1e-9).any():
            raise InputError(
                f"{key} overlaps a group with another fibre, but a cell grows along one direction only. "
                "Give them separate regions or the same fibre."
            )
        fibres[cells], taken[cells] = own, True
        spec = spec.model_copy(update={"segments": spec.segments or muscles.segments})
        if spec.layout == "cells":
            groups.append(_per_cell(mesh, name, spec, key, factors))
        else:
            groups += _segmented(mesh, name, spec, key, factors)
    return groups, fibres


def _factors(mesh: Mesh, spec: MuscleGroup, key: str) -> np.ndarray:
    """Each cell's share of the group's control: 1 in its region, the partner's factor in a partner."""
    factors = np.zeros(len(mesh.cells))
    region = frame.lookup(mesh.regions, spec.region, f"{key}.region", "region") if spec.region else slice(None)
    factors[region] = 1
    for name, factor in spec.partners.items():
        cells = frame.lookup(mesh.regions, name, f"{key}.partners", "region")
        if factors[cells].any():
            raise InputError(f'{key}.partners: "{name}" overlaps the group. Give {key}.region apart from it.')
        factors[cells] = factor
    return factors


def _matrix(factors: np.ndarray, cells: np.ndarray, controls: np.ndarray, count: int) -> sparse.csr_array:
    matrix = sparse.csr_array((factors[cells], (cells, controls)), shape=(len(factors), count))
    matrix.eliminate_zeros()
    return matrix


def _per_cell(mesh: Mesh, name: str, spec: MuscleGroup, key: str, factors: np.ndarray) -> Group:
    if spec.partners:
        raise InputError(f'{key}.partners cannot follow layout = "cells". Make each partner a group of its own.')
    cells = np.flatnonzero(factors)
    mesh, parents = mesh.unsplit(cells)
    owners, controls = np.unique(parents, return_inverse=True)
    faces = sparse.csr_array((np.ones(len(mesh.facets)), (mesh.facets[:, 0], mesh.facet_ids)))[owners]
    neighbours = np.stack(sparse.triu(faces @ faces.T, k=1).nonzero(), axis=1)
    matrix = _matrix(factors, cells, controls, len(owners))
    return Group(name or "cells", name, spec, matrix, mesh.centres[owners, 0] / mesh.extent[0], neighbours)


def _segmented(mesh: Mesh, name: str, spec: MuscleGroup, key: str, factors: np.ndarray) -> list[Group]:
    cells = np.flatnonzero(factors)
    coarse, parents = mesh.unsplit(cells)
    x = coarse.points[coarse.corners[parents], 0]
    start, length = x.min(), np.ptp(x)
    # On an unstructured mesh, a segment is about a cell long or longer, so that it has cells on every side.
    fitting = max(1, min(20, int(length / np.ptp(x, axis=1).mean())))
    count = spec.segments or frame.layer_count(coarse, parents) or fitting
    segment = frame.slab_of(mesh.centres[cells, 0], start, length, count)
    if spec.segments and len(np.unique(segment)) < count:
        raise InputError(
            f"{key}.segments = {count} leaves segments with no cell. Use fewer segments, or more cells along the body."
        )
    filled, segment = np.unique(segment, return_inverse=True)
    if len(filled) == count:
        spec = spec.model_copy(update={"segments": count})
    s = (start + (filled + 0.5) / count * length) / mesh.extent[0]
    neighbours = np.stack([np.arange(len(s) - 1), np.arange(1, len(s))], axis=1)

    def side(axis: int) -> np.ndarray:
        return _side(mesh, cells, segment, axis, f'{key}.layout = "{spec.layout}"')

    if spec.layout == "quadrants":
        y, z = side(1), side(2)
        shares = {f"{name} {label}".strip(): (y == a) & (z == b) for label, (a, b) in QUADRANTS.items()}
    elif spec.layout == "together":
        shares = {name or spec.layout: np.ones(len(cells))}
    else:
        shares = {name or spec.layout: -side(1 if spec.layout == "sideways" else 2)}
    groups = []
    for label, share in shares.items():
        signed = factors.copy()
        signed[cells] *= share
        groups.append(Group(label, name, spec, _matrix(signed, cells, segment, len(s)), s, neighbours))
    return groups


def _side(mesh: Mesh, cells: np.ndarray, segment: np.ndarray, axis: int, setting: str) -> np.ndarray:
    """-1 or +1 for each cell, by the side of its segment's middle that its centre is on."""
    low, high = frame.slab_boxes(mesh, cells, segment)
    offset = (mesh.centres[cells] - (low + high) / 2)[:, axis] / (high - low)[:, axis]
    sides = np.sign(offset) * (np.abs(offset) > 1e-5)
    # A whole layer on the middle, as in a box with an odd count; stray cells there just stay passive.
    layer_astride = mesh.cell_type == "hexahedron" and set(segment[sides == 0]) == set(segment)
    if layer_astride or not (sides.min() < 0 < sides.max()):
        raise InputError(
            f"{setting} cannot split the mesh into two sides along {'xyz'[axis]}: cells lie astride the middle. "
            f"Use an even number of cells along {'xyz'[axis]} (body.cells, for a box), or a finer mesh."
        )
    return sides
