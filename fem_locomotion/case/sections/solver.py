"""The keys of [solver], which say how each step's equations are solved."""

from typing import Annotated, Literal

from pydantic import Field

from fem_locomotion.case.dimensions import PURE
from fem_locomotion.case.fields import NonNegative, Number, Section


class Solver(Section):
    formulation: Literal["condensed", "two-field"] = "condensed"
    """`two-field` solves for position and velocity together: the same answer, more slowly."""
    tolerance: Annotated[Number, Field(ge=1e-13, le=1e-3), PURE] = 1e-7
    """The error of each step's solution, as a fraction of the body's thickness."""
    linear: Literal["auto", "lu", "mumps", "gamg"] = "auto"
    """The preconditioner: our sparse LU, MUMPS or algebraic multigrid. `auto` goes by size."""
    assembler: Literal["auto", "dolfinx"] = "auto"
    """`auto` runs several cells at once in the processor's vector lanes. `dolfinx` gives the same answer, slowly."""
    distribute: Literal["auto", "always", "never"] = "auto"
    """Whether ranks split the mesh. `auto` splits it only where that is faster."""
    memory: Annotated[NonNegative, PURE] = 1024.0
    """MiB per rank for stored factorisations. Those that do not fit are recomputed."""
    petsc: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """PETSc options, without the dash: `snes_monitor = true`."""

    @property
    def against_pressure(self) -> str | None:
        """The key, with its value, that asks for a solver which cannot take unknowns for the pressure."""
        if self.formulation == "two-field":
            return 'solver.formulation = "two-field"'
        if self.linear == "gamg":
            return 'solver.linear = "gamg"'
        preconditioner = self.petsc.get("pc_type", "lu")
        return None if preconditioner == "lu" else f'solver.petsc.pc_type = "{preconditioner}"'
