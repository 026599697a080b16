"""Round bodies of quadratic hexahedra."""

from dataclasses import replace

import meshio
import numpy as np
from scipy.integrate import cumulative_trapezoid

from fem_locomotion.io.mesh import Mesh, box_mesh, lagrange_element
from fem_locomotion.mechanisms.fluid.flow import Flow
from fem_locomotion.mechanisms.fluid.panels import Panels
from fem_locomotion.runs.paraview import vtk_cells


def cube(cells):
    """From -1 to 1."""
    box = box_mesh((2, 2, 2), cells)
    places = box.element.tabulate(0, lagrange_element("hexahedron", 2).points)[0, :, :, 0] @ box.points[box.cells]
    points, nodes = np.unique(places.reshape(-1, 3).round(12) - [1, 0, 0], axis=0, return_inverse=True)
    return Mesh(points, nodes.reshape(-1, 27), "hexahedron", 2)


def ellipsoid(radii, cells=(4, 4, 4)):
    mesh = cube(cells)
    b, c = np.roll(mesh.points**2, 1, axis=1), np.roll(mesh.points**2, 2, axis=1)
    return replace(mesh, points=radii * mesh.points * np.sqrt(1 - b / 2 - c / 2 + b * c / 3))


def rod(radius, layers, capped=False):
    """A cylinder or a capsule, of length 1."""
    mesh = cube((layers, 2, 2))
    x, across = (mesh.points[:, 0] + 1) / 2, mesh.points[:, 1:] * np.sqrt(1 - mesh.points[:, :0:-1] ** 2 / 2)
    if capped:
        inset = radius * (1 - np.sqrt((1 - (across**2).sum(axis=1)).clip(min=0)))
        x += inset * ((1 - layers * x).clip(min=0) - (1 - layers * (1 - x)).clip(min=0))
    return replace(mesh, points=np.c_[x, radius * across])


def saved(mesh, path="body.vtu"):
    meshio.Mesh(mesh.points, [vtk_cells("hexahedron", 2, mesh.cells)]).write(path)
    return {"mesh": str(path), "axis": "+x", "up": "+z"}


def waving(radius, layers, curvature, waves, path="body.vtu"):
    """A stiff rod whose curvature is that times cos 2π(waves s - t)."""
    # Opposite growths ±u of its halves bend a circle by 16u/3πa. Steps along the body keep sinc of a wave.
    growth = curvature * 3 * np.pi * radius / 16 / np.sinc(waves / layers)
    return {
        "body": saved(rod(radius, layers), path),
        "material": {"young": 100 / radius**4, "poisson": 0},
        "muscles": {"segments": layers},
        "substrate": {"contact": "none"},
        "gait": {"amplitude": growth, "wave_number": -waves, "period": 1},
    }


def capsule_travel(radius, layers, curvature, waves, resolution=1, phases=12):
    """Per cycle, of a free capsule in Stokes flow that has exactly that curvature."""
    mesh, s = rod(radius, layers, capped=True), np.linspace(0, 1, 801)
    panels, (along, side, up) = Panels.at_rest(mesh, resolution), mesh.points.T

    def shape(t):
        tangent = np.exp(1j * curvature / (2 * np.pi * waves) * np.sin(2 * np.pi * (waves * s - t)))
        line = cumulative_trapezoid(tangent, s, initial=0)
        places = np.interp(along, s, line) + 1j * side * np.interp(along, s, tangent)
        return np.c_[places.real, places.imag, up] - [places.real.mean(), places.imag.mean(), 0]

    speeds, spins = [], []
    for t in np.arange(phases) / phases:
        flow = Flow(panels, shape(t), (shape(t + 1e-5) - shape(t - 1e-5)) / 2e-5, None)
        modes, forces = (each.reshape(6, -1) for each in flow.rigid)
        rates = np.linalg.solve(modes @ forces.T, -modes @ flow.forces.ravel())
        speeds.append(rates[0] + 1j * rates[1])
        spins.append(rates[5] / np.ptp(flow.x, axis=0).max())
    harmonics = np.fft.rfft(spins)
    angles = np.fft.irfft(np.r_[0, harmonics[1:] / (2j * np.pi * np.arange(1, len(harmonics)))])
    return abs(np.mean(speeds * np.exp(1j * angles)))
