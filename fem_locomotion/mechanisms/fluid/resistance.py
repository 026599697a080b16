"""The drag that slender-body theory gives the body's sections."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.body.frame import slab_partition
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.mechanisms.fluid.schema import Fluid
from fem_locomotion.support.cautions import Caution

# Of Lighthill's logarithm. At the least, the drag is the same in all directions.
LEAST_LOGARITHM, SLENDER_LOGARITHM = 0.5, 1.0


@dataclass(frozen=True)
class DragCoefficients:
    """Lighthill's drags per length: c_t = 2πη / ℓ and c_n = 4πη / (ℓ + ½), with ℓ = ln(0.18Λ/a)."""

    tangential: float  # c_t / η
    ratio: float
    length: float  # along the body's axis
    perimeters: np.ndarray  # for each cell, its slab's flank area per length
    rolling: np.ndarray  # for each cell, c_r / η: the torque against rolling, beyond that of c_n on the flanks
    warnings: list[Caution]

    @classmethod
    def of(cls, fluid: Fluid, mesh: Mesh, axes: np.ndarray, sections: np.ndarray) -> "DragCoefficients":
        """The coefficients of a body whose `sections` are the width and the height at each cell."""
        slab, count = slab_partition(mesh)
        areas, cells = mesh.area_vectors(mesh.skin), mesh.skin[:, 0]
        sizes = np.linalg.norm(areas, axis=1)
        flanks = np.bincount(slab[cells], sizes - (areas * axes[cells]).sum(axis=1) ** 2 / sizes, count)
        filled, slab = np.unique(slab, return_inverse=True)
        slant = np.bincount(slab, mesh.volumes * np.abs(axes[:, 0])) / np.bincount(slab, mesh.volumes)
        lengths = mesh.extent[0] / len(filled) / slant.clip(min=0.2)
        length = float(lengths.sum())
        # An ellipse drags as the circle of its mean semi-axis. Other sections count as the ellipse of their area.
        width, height = np.average(sections, axis=0, weights=mesh.volumes)
        radius = np.sqrt(mesh.volumes.sum() / (np.pi * length * width * height)) * (width + height) / 2
        radii = (fluid.wavelength or length) / radius
        logarithm, warnings = float(np.log(0.18 * radii)), []
        if logarithm < SLENDER_LOGARITHM:
            text = (
                f"The body is too stout for slender-body theory: its wave is {radii:.2g}"
                f" radii long, and the theory needs {np.exp(SLENDER_LOGARITHM) / 0.18:.0f}. The fluid's drag is only "
                'a rough guess. Check fluid.wavelength, or set fluid.model = "stokes", which holds for any shape.'
            )
            warnings.append(Caution("model", "fluid.wavelength", text))
        logarithm = max(logarithm, LEAST_LOGARITHM)
        ratio = fluid.drag_ratio or 2 * logarithm / (logarithm + 0.5)
        tangential, perimeters = 2 * np.pi / logarithm, (flanks[filled] / lengths)[slab]
        return cls(tangential, ratio, length, perimeters, _rolling(sections, perimeters, tangential * ratio), warnings)


def _rolling(sections: np.ndarray, perimeters: np.ndarray, normal: float) -> np.ndarray:
    """The drag against rolling: an ellipse has 2πη (a² + b²), and other sections count as that of their perimeter.

    The normal drag on the flanks already gives c_n times their mean square radius, which is about (a² + ab + b²)/3.
    """
    flatness = sections.min(axis=1) / sections.max(axis=1)
    a = perimeters / (np.pi * (3 + 3 * flatness - np.sqrt((3 + flatness) * (1 + 3 * flatness))))  # Ramanujan's
    b = flatness * a
    return (2 * np.pi * (a**2 + b**2) - normal * (a**2 + a * b + b**2) / 3).clip(min=0)
