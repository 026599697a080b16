"""The keys of [obstacles]."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fem_locomotion.case.dimensions import LENGTH, PURE
from fem_locomotion.case.fields import Direction, Flag, InputFile, Positive, Vector, with_default
from fem_locomotion.case.needs import Needs
from fem_locomotion.case.sections.substrate import FrictionKeys
from fem_locomotion.case.traits import Traits
from fem_locomotion.mechanisms.obstacles.paths import PipeRoute

MOST_POINTS = 1000  # of a pipe's path, which bounds the work of finding the distance to it
SHAPE_KEYS = {
    "plane": ("point", "normal"),
    "box": ("box",),
    "cylinder": ("point", "axis", "radius"),
    "pipe": ("point", "axis", "radius"),
    "heights": ("file",),
    "mesh": ("file",),
}
ALONG_PATH = ("path", "radius")
MESH = Needs('shape = "mesh"', lambda at: at.table.shape == "mesh")


class Obstacle(FrictionKeys):
    shape: Literal["plane", "box", "cylinder", "pipe", "heights", "mesh"]
    """Planes, cylinders and pipes have no ends. A pipe is solid outside its radius."""
    point: Annotated[Vector | None, LENGTH] = None
    """On a plane, or on the axis of a cylinder or pipe. Of a `mesh`, where its file's origin goes."""
    normal: Annotated[Direction | None, PURE] = None
    """Of a plane, out of the solid."""
    axis: Annotated[Direction | None, PURE] = None
    """Of a cylinder or pipe."""
    radius: Annotated[Positive | None, LENGTH] = None
    """Of a cylinder or pipe."""
    path: Annotated[Annotated[list[Vector], Field(min_length=2, max_length=MOST_POINTS)] | None, LENGTH] = None
    """Points along the middle of a pipe, in place of `point` and `axis`. Each corner is rounded into a bend."""
    bend_radius: Annotated[Positive | None, Needs("a path", lambda at: at.table.path), LENGTH] = None
    """Of those bends, at the pipe's middle; three times `radius` if absent, or as much as fits."""
    box: Annotated[tuple[Vector, Vector] | None, LENGTH] = None
    """Two opposite corners of a box."""
    rounding: Annotated[Positive | None, Needs('shape = "box"', lambda at: at.table.shape == "box"), LENGTH] = None
    """The radius of a box's edges; a quarter of the body's thickness if absent, or as much as fits."""
    file: Annotated[str | None, InputFile("obstacle file")] = None
    """Of `heights`: a CSV file with the columns x, y and z, at every point of an evenly spaced grid.
    Of a `mesh`: a closed solid, as STEP, BREP, .geo, STL, OBJ or PLY."""
    scale: Annotated[Positive | None, MESH, LENGTH] = None
    """Multiplies the coordinates of a `mesh`. With units, the length of one unit of the file, such as `"1 mm"`."""
    hollow: Annotated[Flag, MESH] = False
    """Says that a `mesh` is the space in which the body moves, and that all else is solid."""

    @model_validator(mode="after")
    def _described(self) -> Self:
        wanted = ALONG_PATH if self.shape == "pipe" and self.path else SHAPE_KEYS[self.shape]
        given = {key for keys in (*SHAPE_KEYS.values(), ALONG_PATH) for key in keys if getattr(self, key) is not None}
        if given - ({"point"} if self.shape == "mesh" else set()) != set(wanted):
            has = " + ".join(sorted(given)) or "none of them"
            raise ValueError(f'shape = "{self.shape}" takes {" + ".join(wanted)}, but has {has}')
        if self.box and any(low == high for low, high in zip(*self.box, strict=True)):
            raise ValueError("the box has no volume. Give corners that differ in x, y and z")
        if self.path and self.radius:
            if self.bend_radius and self.bend_radius < self.radius:
                raise ValueError("a bend cannot be tighter than the pipe. Give a bend_radius of at least radius")
            PipeRoute.along(self.path, self.radius, self.bend_radius)
        return self


class CaseKeys(Traits):
    obstacles: dict[str, Obstacle] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _free_among_obstacles(cls, data: Any) -> Any:
        among = isinstance(data, dict) and data.get("obstacles")
        return with_default(data, "substrate", contact="free") if among else data

    @property
    def solids(self) -> dict[str, Any]:
        return super().solids | {f"obstacles.{name}": table for name, table in self.obstacles.items()}
