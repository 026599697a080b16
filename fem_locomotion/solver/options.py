"""Passes a case's [solver.petsc] options to PETSc, without leaving them in its global database."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from petsc4py import PETSc

from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

# PETSc reads these as it starts or ends.
OF_THE_PROCESS = ("log_", "options_", "malloc", "memory_view")
OF_LINEAR_SOLVERS = ("ksp_", "pc_", "mat_")
OVERRULED = ("snes_atol", "snes_rtol", "snes_stol", "snes_convergence_test")


def _only_prints(key: str) -> bool:
    return any(word in key for word in ("monitor", "view", "converged_reason", "converged_rate"))


@contextmanager
def _in_database(options: Mapping[str, Any]) -> Iterator[None]:
    database = PETSc.Options()
    before = database.getAll()
    try:
        for key, value in options.items():
            # An option that takes a viewer, such as snes_monitor, would read "true" as a file name.
            if value is not False or not _only_prints(key):
                database[key] = None if value is True else value
        yield
    finally:
        for key in options:
            del database[key]
            if key in before:
                database[key] = before[key] or None


@contextmanager
def petsc_options(chosen: Mapping[str, Any], comm: MPI.Comm) -> Iterator[None]:
    """Sets options over PETSC_OPTIONS for a whole task, since PETSc reads some only as it solves."""
    options = {key.lstrip("-"): value for key, value in chosen.items()}
    for key in options:
        if not (key[:1].isalpha() and key.replace("_", "").replace("-", "").isalnum()):
            raise InputError(f'solver.petsc has the key "{key}". Name a PETSc option, such as snes_monitor.')
    if log := options.pop("log_view", False):
        PETSc.Log.begin()
    with _in_database(options):
        yield
    if log:
        name = log.lstrip(":") if isinstance(log, str) else ""
        viewer = PETSc.Viewer().createASCII(name, comm=comm) if name else PETSc.Viewer.STDOUT(comm)
        PETSc.Log.view(viewer)
        viewer.flush()


def given() -> list[str]:
    """Returns the options in force that concern a solver."""
    return [key for key in PETSc.Options().getAll() if not key.startswith(OF_THE_PROCESS)]


def steering() -> list[str]:
    """Returns the options in force that may change what a solver does."""
    return [key for key in given() if not _only_prints(key)]


def unused_warnings() -> list[Caution]:
    """Warns of options that had no effect. Call it once some steps are solved."""
    keys, database = given(), PETSc.Options()
    unused = [key for key in keys if key not in OVERRULED and not database.used(key)]
    blind = [key for key in unused if _only_prints(key) and key.startswith(OF_LINEAR_SOLVERS)]
    causes = {
        "has no effect: solver.tolerance alone decides when a step is solved": [k for k in keys if k in OVERRULED],
        "was never used. Check its spelling": [k for k in unused if k not in blind],
        'showed nothing. Check its spelling, or set pc_type = "lu": our own LU is none of PETSc\'s solvers': blind,
    }
    return [
        Caution("idle", "solver.petsc", f"PETSc's option {key} (solver.petsc or PETSC_OPTIONS) {why}.")
        for why, some in causes.items()
        for key in some
    ]


def configure(solver: Any, defaults: Mapping[str, Any]) -> None:
    """Set up a SNES or KSP, with these defaults for options that are not given."""
    chosen = given()
    try:
        with _in_database({key: value for key, value in defaults.items() if key not in chosen}):
            solver.setFromOptions()
            if isinstance(solver, PETSc.KSP):
                solver.setUp()  # packages read their own options here
    except PETSc.Error as error:
        # An unknown type, an unsupported or contradictory request, a missing package: not a bad matrix.
        if not chosen or error.ierr not in (56, 62, 63, 65, 75, 86, 92, 95):
            raise
        raise refusal(error) from None


def refusal(error: PETSc.Error) -> InputError:
    reason = str(error.__cause__ or error).splitlines()[-1].split("] ", 1)[-1]
    return InputError(f"PETSc refuses an option in solver.petsc or PETSC_OPTIONS: {reason}. Correct it.")
