"""Factorises a tangent with links: blocks between nodes that share no cell, which come and go.

The pattern is widened to hold them, and the factorisation is planned again only when one falls outside it.
"""

from collections.abc import Callable
from copy import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from fem_locomotion.solver.equations import Equations, Links
from fem_locomotion.solver.linear import Factor, factory

SAME = SimpleNamespace(local_to_global=lambda nodes: nodes)


class Linked:
    """The widened pattern that the factors of a tangent with links share. Calling it makes a factor."""

    def __init__(self, method: str, equations: Equations, buffer: np.ndarray) -> None:
        self._equations, self._buffer, comm = equations, buffer, equations.comm
        self._plain = self._wide = factory(method, equations, buffer)
        # Our own LU shares only those nodes between ranks that the mesh does.
        self._method = "mumps" if method == "lu" and comm.size > 1 else method
        rows, columns, _, maps = equations.tangent.pattern
        self._own = maps[0].local_range
        self._meshed = _keys(
            *(m.local_to_global(n.astype(np.int32)) for m, n in zip(maps, (rows, columns), strict=True))
        )
        self._room = np.zeros(0, dtype=np.int64)  # the links that the pattern holds, on any rank
        free = np.ones(equations.size)
        free[equations.fixed] = 0
        self._free = sparse.diags_array(np.concatenate(comm.allgather(free)))

    def __call__(self) -> Factor:
        return LinkedFactor(self)

    @property
    def makers(self) -> list[Callable[[], Factor]]:
        return [self._plain, self._wide]

    def assembled(self) -> Callable[[], Factor]:
        """Adds the links to the equations' assembled tangent. Returns what makes a factor of that."""
        if not (links := self._equations.links()):
            return self._plain
        blocks = sparse.bsr_array(self._free @ sum(each.matrix for each in links) @ self._free, blocksize=(3, 3))
        keys = _keys(np.repeat(np.arange(len(blocks.indptr) - 1), np.diff(blocks.indptr)), blocks.indices)
        if self._wide is self._plain or not np.isin(keys, self._room).all():
            self._widen(keys, links)
        self._values[:] = 0
        self._values[self._places] = self._equations.tangent.values
        own = self._owns(keys)
        self._values[np.searchsorted(self._keys, keys[own])] += blocks.data[own]
        return self._wide

    def _owns(self, keys: np.ndarray) -> np.ndarray:
        return (self._own[0] <= keys >> 32) & (keys >> 32 < self._own[1])

    def _widen(self, needed: np.ndarray, links: list[Links]) -> None:
        keys = np.concatenate([needed, *(_keys(*each.foreseen().nonzero()) for each in links)])
        self._room = np.union1d(keys, _keys(keys & 0xFFFFFFFF, keys >> 32))
        self._keys = keys = np.union1d(self._meshed, self._room[self._owns(self._room)])
        self._places, self._values = np.searchsorted(keys, self._meshed), np.zeros((len(keys), 3, 3))
        pattern = self._equations.tangent.pattern._replace(
            rows=keys >> 32, columns=keys & 0xFFFFFFFF, maps=(SAME, SAME)
        )
        widened: Any = copy(self._equations)
        widened.tangent = SimpleNamespace(pattern=pattern, values=self._values)
        self._wide = factory(self._method, widened, self._buffer)


def _keys(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return rows.astype(np.int64) << 32 | columns


class LinkedFactor:
    """A factor that keeps the pattern that it was last factorised in."""

    def __init__(self, common: Linked) -> None:
        self._common = common
        self._maker: Callable[[], Factor] | None = None

    def factorise(self, slack: float = 0.0) -> None:
        if (maker := self._common.assembled()) is not self._maker:
            self._maker, self._factor = maker, maker()
        self._factor.factorise(slack)

    def solve(self, transposed: bool) -> None:
        self._factor.solve(transposed)

    def negative_pivots(self) -> int | None:
        return self._factor.negative_pivots()

    def size(self) -> float:
        return self._factor.size()
