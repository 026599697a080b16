"""Continues a sequence of vectors by the polynomial that would have done best on its last."""

from mpi4py import MPI

import numpy as np
from scipy.linalg import invpascal

from fem_locomotion.support.parallel import total

LONGEST = 6
# Row k gives the k-th backward difference of vectors that are listed from the earliest.
DIFFERENCES = (invpascal(LONGEST, "lower") * (-1.0) ** np.arange(LONGEST)[:, None])[:, ::-1].copy()
# The weights of the change to the next vector, by a polynomial of degree k.
CHANGES = np.cumsum(DIFFERENCES, axis=0) - DIFFERENCES[0]


def change_weights(known: np.ndarray, comm: MPI.Comm) -> np.ndarray:
    """Returns the weights of the known vectors in the change from the last to the next."""
    count = len(known)
    if count <= 2:
        return CHANGES[count - 1, -count:]
    differences = DIFFERENCES[1:count, -count:] @ known
    return CHANGES[total(comm, np.vecdot(differences, differences)).argmin(), -count:]
