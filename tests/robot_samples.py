"""Small bodies with closed forms or published answers, for chambers, tendons and silicone."""

from dataclasses import dataclass, replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from mesh_samples import second_order, tetrahedra, write_mesh

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.io.mesh import Mesh, box_mesh
from fem_locomotion.model.model import Model

STATIC = {"substrate.contact": "none", "material.viscosity": 1e-7, "gait.kind": "constant", "gait.amplitude": 1}
STATIC |= {"time.step": 1, "time.duration": 1}


def ramp(case, steps):
    return fl.simulate(fl.load_case(case, {"time.duration": len(steps)}), np.reshape(steps, (-1, 1)))


def without_cells(mesh, removed):
    used, cells = np.unique(mesh.cells[~removed], return_inverse=True)
    return replace(mesh, points=mesh.points[used], cells=cells.reshape(-1, mesh.cells.shape[1]))


def hollow_bar(split=1):
    """8 × 3 × 3, with a cavity of volume 2 towards the head and one of 3 behind it."""
    mesh = box_mesh((8, 3, 3), (8 * split, 3 * split, 3 * split))
    x = mesh.centres[:, 0].astype(int)
    return without_cells(mesh, np.isin(x, [1, 2, 4, 5, 6]) & (np.abs(mesh.centres[:, 1:]) < 0.5).all(axis=1))


def cup_keys(chamber, through=False):
    """Of a bar of 4 × 3 × 3, whose chamber is a bore of 1 × 1 that is open at the tail, or at both ends."""
    mesh, start = box_mesh((4, 3, 3), (4, 3, 3)), int(not through)
    bore = (np.abs(mesh.centres[:, 1:]) < 0.5).all(axis=1) & (mesh.centres[:, 0] > start)
    body = {"mesh": str(write_mesh(without_cells(mesh, bore), Path("cup.msh"), "msh41")), "axis": "x"}
    body["surfaces"] = {"bore": {"box": [[start, -0.5, -0.5], [4, 0.5, 0.5]]}}
    return {"body": body, "chambers.air": {"surface": "bore"} | chamber, "muscles.layout": "none"} | STATIC


def cup(chamber, changes=None, through=False):
    return fl.load_case({}, cup_keys(chamber, through) | (changes or {}))


def cubed_sphere(across, layers, outer=2):
    """Of inner radius 1, in curved hexahedra."""
    block = second_order(box_mesh((1, 2, 2), (layers, across, across)))
    rays = np.c_[np.ones(len(block.points)), np.tan(block.points[:, 1:] * np.pi / 4)]
    face = rays * (outer ** block.points[:, :1]) / np.linalg.norm(rays, axis=1, keepdims=True)
    points = np.array([np.roll(face * [sign, sign, 1], turn, axis=1) for turn in range(3) for sign in (1, -1)])
    _, first, cells = np.unique(points[:, block.cells].reshape(-1, 3).round(9) + 0, True, True, axis=0)
    return Mesh(points[:, block.cells].reshape(-1, 3)[first], cells.reshape(-1, 27), "hexahedron", 2)


def sphere(cell_type, changes=None):
    """Incompressible, with μ = 1, so that a command is p/μ."""
    if cell_type == "hexahedron":
        body = {"mesh": write_mesh(cubed_sphere(2, 2), Path("sphere.msh"), "msh41")}
    else:
        Path("sphere.geo").write_text(
            'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 2}; Sphere(2) = {0, 0, 0, 1};'
            "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};"
        )
        body = {"mesh": "sphere.geo", "mesh_size": 0.4}
    case = {"body": body, "material": {"young": 3, "poisson": 0.5}, "chambers": {"air": {"pressure": 1}}}
    return fl.load_case(case, STATIC | (changes or {}))


@dataclass(frozen=True)
class Shear:
    """A dead load along y, in place of a chamber's pressure."""

    symmetric, dissipative = True, False
    ds: ufl.Measure
    traction: object

    def work(self, motion, q):
        return -self.traction * q[1] * self.ds


def cook_lift(cell_type, degree, count, changes=None):
    """Of the top corner of Cook's membrane in plane strain, in mm."""
    mesh = box_mesh((1, 1, 48 / count), (count, count, 1))
    s, t, z = (mesh.points + np.array([0, 0.5, 0])).T
    mesh = replace(mesh, points=np.c_[48 * s, 44 * s + t * (44 - 28 * s), z])
    file = write_mesh(mesh if cell_type == "hexahedron" else tetrahedra(mesh), Path("cook.msh"), "msh41")
    case = {
        "body": {"mesh": file, "axis": "x", "degree": degree, "clamp": "head"},
        "material": {"mu": 80.1938, "lambda": 400888.5},
        "chambers": {"end": {"surface": "end", "pressure": 100 / 16}},
    }
    end = {"body.surfaces.end.box": [[48, -99, -99], [48, 99, 99]], "time.duration": 4}
    case = fl.load_case(case, STATIC | end | (changes or {}))
    body = build_body(case)
    model = Model(case, replace(body, held=body.mesh.facets), MPI.COMM_SELF)
    model.terms[-1] = Shear(model.terms[-1].ds, model.terms[-1].pressure)
    states = solve_forward(model, np.linspace(0.25, 1, 4)[:, None]).states
    return model.space.gather_nodes(states[-1])[np.argmax(model.space.nodes @ [1, 1, 0]), 1]


def mixed_robot(changes=None):
    """Muscles, a chamber and a tendon in one small body on the ground."""
    case = {
        "body": {"mesh": write_mesh(hollow_bar(), Path("hollow.msh"), "msh41"), "axis": "x"},
        "muscles": {"layout": "together", "segments": 2, "response_time": 0.05},
        "chambers": {"rear": {"cavity": 2, "pressure": 60, "offset": 0.5}},
        "tendons": {"back": {"path": [[0, 0.2, 1.1], [4, 0, 1.2], [8, 0, 1]], "tension": 80, "offset": 0.4}},
        "substrate": {"backward": 5},
        "time": {"duration": 0.4, "step": 0.1},
        "gait": {"amplitude": 0.15},
        "objective": {"direction": [-1, 0, 0]},
    }
    return fl.load_case(case, changes)
