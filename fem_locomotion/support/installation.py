"""Names a missing or old DOLFINx, which pip cannot rule out where conda or a container supplies it."""

import re

from fem_locomotion.support.errors import InputError

OLDEST_DOLFINX = (0, 11)


def check_dolfinx() -> None:
    """Refuses a missing or old DOLFINx. Call it before importing anything that would fail obscurely on one."""
    needed = "fem-locomotion needs DOLFINx {}.{}".format(*OLDEST_DOLFINX)
    remedy = "Install that version, as docs/install.md describes."
    try:
        from mpi4py import MPI  # noqa: F401

        import dolfinx
    except ImportError as error:
        raise InputError(f"{needed}, which cannot be loaded: {error}. {remedy}") from error
    if tuple(map(int, re.findall(r"\d+", dolfinx.__version__)[:2])) < OLDEST_DOLFINX:
        raise InputError(f"{needed}, but {dolfinx.__file__} is version {dolfinx.__version__}. {remedy}")
