"""Bodies from files: volume meshes as they are, and shapes by way of `io.meshing`."""

from fem_locomotion.io.meshes.formats import CAD, is_shape
from fem_locomotion.io.meshes.reading import Cuts, Loaded, is_self_contained, load

__all__ = ["CAD", "Cuts", "Loaded", "is_self_contained", "is_shape", "load"]
