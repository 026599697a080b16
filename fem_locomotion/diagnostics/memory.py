"""Refuses a run whose states cannot fit in the memory of its machines."""

import os
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from fem_locomotion.support.errors import InputError

# By the controller's name, which is empty in version 2 of control groups.
LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}


def machine_memory(root: Path = Path("/")) -> int:
    """Bytes of RAM, or the tightest limit of a control group above this process, as containers and Slurm set."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controller, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents) if controller in LIMIT_FILES else ():
                with suppress(OSError, ValueError):  # no limit is no file, or "max"
                    file = root / "sys/fs/cgroup" / controller / folder / LIMIT_FILES[controller]
                    limits.append(int(file.read_text()))
    return min(limits)


def check_memory(comm: MPI.Comm, steps: int, unknowns: int, part: float) -> None:
    """Refuse states that cannot fit. Every rank calls it, with the part of them that it will hold."""
    ranks = comm.allgather((MPI.Get_processor_name(), machine_memory(), part))
    for machine, available in {name: memory for name, memory, _ in ranks}.items():
        needed = 8 * unknowns * (steps + 1) * sum(held for name, _, held in ranks if name == machine)
        if needed > available:
            raise InputError(
                f"time.duration / time.step = {steps:,} steps of {unknowns:,} unknowns need {needed / 2**30:,.1f} GiB "
                f"on one machine, which has {available / 2**30:,.1f} GiB. Use fewer steps or cells, or split the mesh "
                'over more machines with solver.distribute = "always".'
            )
