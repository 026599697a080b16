"""The shape of the body, and its cells."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from fem_locomotion.case.dimensions import FILE_LENGTH, LENGTH, PURE
from fem_locomotion.case.fields import (
    TUNABLE,
    Count,
    Direction,
    Factors,
    Flag,
    Index,
    InputFile,
    Name,
    Number,
    Positive,
    Section,
    Vector,
)
from fem_locomotion.case.needs import Needs
from fem_locomotion.case.registry import offered

Axis = Annotated[
    Literal["x", "y", "z", "-x", "-y", "-z"],
    BeforeValidator(lambda value: value.lower().removeprefix("+") if isinstance(value, str) else value),
]
Points = Annotated[list[Vector], Field(min_length=1)]
BOX = Needs("a box, and not with body.mesh", lambda at: at.table.mesh is None)
SHAPE = Needs("a body.mesh that is a surface or CAD file, and has no cells of its own", lambda at: at.meshed)


def direction_of(axis: str | tuple[float, ...]) -> tuple[float, ...]:
    """The unit vector of an axis, which is given by its name or as a vector."""
    if isinstance(axis, str):
        return tuple(float(name == axis[-1]) * (-1 if axis[0] == "-" else 1) for name in "xyz")
    return tuple(part / math.hypot(*axis) for part in axis)


def are_parallel(first: str | tuple[float, ...], second: str | tuple[float, ...]) -> bool:
    return abs(math.sumprod(direction_of(first), direction_of(second))) > 0.9


class BoxKeys(Section):
    box: Annotated[tuple[Vector, Vector], LENGTH]
    """Two opposite corners, in the model's frame. It is cut into a CAD shape; other cells count by their centres."""


class _Profiles(Section):
    width: Annotated[Factors | None, PURE, TUNABLE] = None
    """Factors at evenly spaced stations from head to tail, joined by straight lines. What it holds moves along."""
    height: Annotated[Factors | None, PURE, TUNABLE] = None
    """Likewise. A body on the ground keeps its underside there."""
    stiffness: Annotated[Factors | None, PURE, TUNABLE] = None
    """Likewise, of all the moduli in each cell."""


class Profiles(*offered("schema", "ProfileKeys")[::-1], _Profiles):  # type: ignore[misc]
    """The keys of [body.profiles], with those that mechanisms add."""


class _Shape(Section):
    size: Annotated[tuple[Positive, Positive, Positive], BOX, LENGTH] = (10.0, 1.0, 1.0)
    """Length, width and height of the box."""
    cells: Annotated[tuple[Count, Count, Count], BOX] = (20, 2, 2)
    """Hexahedra along each side of the box."""
    mesh: Annotated[str | None, InputFile("mesh file")] = None
    """A mesh, surface or CAD file, in place of the box."""
    scale: Annotated[Positive, LENGTH] = 1.0
    """Multiplies the coordinates of `mesh`. With units, the length of one unit of the file, such as `"1 mm"`."""
    mesh_size: Annotated[Positive | None, SHAPE, FILE_LENGTH] = None
    """Cell size for a surface or CAD file, in its units unless it has its own. If absent, fine enough for its shape."""
    axis: Axis | Direction | None = None
    """The file's direction from head to tail, by name or as a vector; its longest side if absent."""
    up: Axis | Direction | None = None
    """The file's upward direction, likewise; `z` if absent, or `y` where `axis` lies along z."""
    degree: Annotated[Count, Field(le=2)] | None = None
    """Of the displacement: 1 or 2. If absent, 2 for tetrahedra and curved cells, otherwise 1."""
    locking_free: Flag | None = None
    """Resists changes of volume at fewer points. If absent, on above a Poisson's ratio of 0.49, or with `accuracy`."""
    element: Literal["taylor-hood", "selective"] | None = "taylor-hood"
    """Of quadratic tetrahedra above that ratio. A case that states `format` but not this key keeps `selective`."""
    refine: Annotated[Index, Field(le=5)] = 0
    """Splits each cell into eight, so many times. The controls stay as they are."""
    refine_at: Annotated[Annotated[list[Points], Field(max_length=8)] | None, LENGTH] = None
    """Lists of points. For each list in turn, the tetrahedra that hold its points are split, before `refine`."""
    clamp: Name = "none"
    """What is fixed: `none`, `head` for the skin at X = 0, or the name of a surface or a region."""
    midline: Annotated[Annotated[list[tuple[Number, Number]], Field(min_length=2)] | None, LENGTH] = None
    """Points [x, y] from head to tail along which the body starts. It starts straight if absent."""
    regions: dict[str, BoxKeys] = Field(default_factory=dict)
    """Further named regions."""
    surfaces: dict[str, BoxKeys] = Field(default_factory=dict)
    """Further named surfaces."""
    profiles: Profiles | None = None

    @property
    def boxes(self) -> list[BoxKeys]:
        """The boxes of the regions, and then those of the surfaces."""
        return [*self.regions.values(), *self.surfaces.values()]


class BodyKeys(*offered("schema", "BodyKeys")[::-1], _Shape):  # type: ignore[misc]
    """The keys of [body], with those that mechanisms add."""
