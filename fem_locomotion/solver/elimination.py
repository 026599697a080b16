"""Plans a multifrontal factorisation: the order of the nodes, and the fronts in which they are eliminated."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

BLOCK, PANEL, DEPTH = 3, 8, 96  # as in frontal.c
# A band suits a slender body, and dissection a thick one.
DISSECTION = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"


class Border(NamedTuple):
    """Further unknowns, each of which is eliminated right after a node, and their symmetric entries in the matrix.

    An entry's row or column is 3 × a node's local number + an axis, or ~i for the i-th further unknown. Of two entries
    that mirror each other, only one is listed. An unknown couples to nothing that its node does not.
    """

    hosts: np.ndarray  # the node of each
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


NO_BORDER = Border(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))


@dataclass(eq=False)
class Front:
    pivots: list[int]
    rest: int  # bit k stands for the node k + 1 places after the last pivot
    children: list["Front"] = field(default_factory=list)


@dataclass(frozen=True)
class EliminationPlan:
    """The arrays that frontal.c describes, and the numbers for which it needs room."""

    arrays: tuple[np.ndarray, ...]  # from `counts` to `runs`
    rooms: int
    work: int
    inverses: int
    couplings: int  # of one side
    last: slice  # the last front's place among the rooms
    nodal: int  # the unknowns of the nodes, which those of the border follow


def _padded(count: int) -> int:
    return -(-count // PANEL) * PANEL


def _effort(pivots: int, rest: int) -> float:
    """Estimates the multiplications for one side of a front and a few solves. Moving a number costs about twelve."""
    p, r = BLOCK * pivots, BLOCK * rest + 4
    return p * r * (r + p) / 2 + p**3 / 6 + (p + 4) * (p / 2 + r) * 50 + 3 * (p + r) ** 2 + 9 * r * r + 3000


def _tree(rows: np.ndarray, columns: np.ndarray, inner: int, count: int, limit: float) -> tuple[list[Front], float]:
    """Returns the topmost fronts of the first `inner` nodes, in order. A child joins its parent if that is cheaper."""
    later = [0] * count
    for row, gap in zip(rows[columns > rows].tolist(), (columns - rows - 1)[columns > rows].tolist(), strict=True):
        later[row] |= 1 << gap
    waiting: list[list[Front]] = [[] for _ in range(inner + 1)]
    total = 0.0
    for node in range(inner):
        front = Front([node], later[node])
        for child in waiting[node]:
            front.rest |= child.rest >> (node - child.pivots[-1])
        rest = front.rest.bit_count()
        for child in sorted(waiting[node], key=lambda child: -child.rest.bit_count()):
            apart = _effort(len(child.pivots), child.rest.bit_count())
            if _effort(len(child.pivots) + len(front.pivots), rest) <= apart + _effort(len(front.pivots), rest):
                front.pivots, total = child.pivots + front.pivots, total - apart
                front.children += child.children
            else:
                front.children.append(child)
        later[node], waiting[node] = 0, []
        waiting[min(inner, node + (front.rest & -front.rest).bit_length()) if rest else inner].append(front)
        if (total := total + _effort(len(front.pivots), rest)) > limit:
            return [], np.inf
    return waiting[inner], total


def _orders(rows: np.ndarray, columns: np.ndarray, inner: np.ndarray, count: int) -> list[np.ndarray]:
    """Returns the orders of the inner nodes that are worth trying."""
    if not len(inner):
        return [inner]
    place = np.full(count, -1)
    place[inner] = np.arange(len(inner))
    within = (place[rows] >= 0) & (place[columns] >= 0)
    starts = np.searchsorted(place[rows[within]], np.arange(len(inner) + 1)).astype(PETSc.IntType)
    csr = (starts, place[columns[within]].astype(PETSc.IntType), np.ones(within.sum()))
    graph = PETSc.Mat().createAIJ((len(inner),) * 2, csr=csr, comm=PETSc.COMM_SELF)
    dissected, banded = (inner[graph.getOrdering(name)[0].getIndices()] for name in (DISSECTION, "rcm"))
    # A band must run towards the shared nodes.
    return [dissected, banded] if len(inner) == count else [dissected, banded, banded[::-1]]


def _best_tree(rows: np.ndarray, columns: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, list[Front]]:
    """Returns the order of the nodes, and the fronts, children first."""
    inner, count = np.setdiff1d(rows, shared), 1 + int(np.r_[rows, shared].max())
    least, place = np.inf, np.zeros(count, dtype=int)
    for each in _orders(rows, columns, inner, count):
        trial = np.r_[each, shared]
        place[trial] = np.arange(len(trial))
        roots, effort = _tree(place[rows], place[columns], len(inner), len(trial), least)
        if effort < least:
            order, pending, least = trial, roots, effort
    if len(shared):
        pending = [Front(list(range(len(inner), len(order))), 0, pending)]
    ordered = []
    while pending:
        ordered.append(front := pending.pop())
        pending += front.children
    return order, ordered[::-1]


def plan(rows: np.ndarray, columns: np.ndarray, shared: np.ndarray, border: Border) -> EliminationPlan:
    """Plans for blocks at these places, sorted by row and column. A block without a mirror must be zero.

    The `shared` nodes make up the last front, in their given order. The border's hosts are local numbers, or -1 for
    an unknown that this rank has no part in. Its unknowns are numbered after those of the nodes.
    """
    return _plan(*(each.astype(np.int32).tobytes() for each in (rows, columns, shared, *border[:3])))


@lru_cache(maxsize=2)  # the runs of a sweep share their mesh
def _plan(*arrays: bytes) -> EliminationPlan:
    rows, columns, shared, hosts, *ends = (np.frombuffer(each, np.int32).astype(np.int64) for each in arrays)
    keys, mirrored = rows << 32 | columns, columns << 32 | rows
    mirrors = np.searchsorted(keys, mirrored).clip(max=len(keys) - 1)
    entries = np.flatnonzero(keys[mirrors] == mirrored)
    order, fronts = _best_tree(rows[entries], columns[entries], shared)
    nodal = BLOCK * (order.max() + 1)
    node_of = np.r_[np.arange(nodal) // BLOCK, hosts]
    by_node = np.argsort(node_of, kind="stable")
    unknowns_of = np.split(by_node, np.searchsorted(node_of[by_node], np.arange(nodal // BLOCK)))[1:]
    pivots_of = [np.concatenate([unknowns_of[node] for node in order[front.pivots]]) for front in fronts]
    counts = np.array([len(pivots) for pivots in pivots_of])
    owner, turn, place = np.zeros((3, len(node_of)), dtype=int)
    owner[np.concatenate(pivots_of)] = np.arange(len(fronts)).repeat(counts)
    turn[np.concatenate(pivots_of)] = np.arange(counts.sum())

    def by_front(indices: np.ndarray, first: np.ndarray) -> list[np.ndarray]:
        indices = indices[np.argsort(owner[first[indices]], kind="stable")]
        return np.split(indices, np.searchsorted(owner[first[indices]], np.arange(1, len(fronts))))

    rows, columns = BLOCK * rows, BLOCK * columns
    blocks_of = by_front(entries[turn[rows[entries]] <= turn[columns[entries]]], rows)
    i, j = (np.where(each < 0, nodal + ~each, each) for each in ends)
    i, j = np.where(turn[i] <= turn[j], [i, j], [j, i])
    singles_of = by_front(np.arange(len(i)), i)

    rests, runs = dict[Front, tuple[int, np.ndarray]](), dict.fromkeys(fronts, np.zeros((0, 3), dtype=int))
    unknowns, blocks, singles, couplings = [], [], [], []
    for front, pivots, own, single in zip(fronts, pivots_of, blocks_of, singles_of, strict=True):
        bits = np.frombuffer(front.rest.to_bytes(front.rest.bit_length() // 8 + 1, "little"), np.uint8)
        nodes = order[front.pivots[-1] + 1 + np.flatnonzero(np.unpackbits(bits, bitorder="little"))]
        rest = np.concatenate([pivots[:0], *(unknowns_of[node] for node in nodes)])
        p, rest = len(pivots), rest[np.argsort(turn[rest])]
        rests[front] = _padded(p), rest
        place[pivots], place[rest] = np.arange(p), _padded(p) + np.arange(len(rest))
        unknowns.append(listed := np.full(_padded(p) + _padded(len(rest)), -1))
        listed[place[pivots]], listed[place[rest]] = pivots, rest
        blocks.append(np.stack([own, mirrors[own], place[rows[own]], place[columns[own]]], axis=1))
        singles.append(np.stack([single, place[i[single]], place[j[single]]], axis=1))
        for child in front.children:
            first, remainder = rests.pop(child)
            runs[child] = _runs(first, place[remainder])
        couplings.append(sum(min(PANEL, p - k) * (len(listed) - k - PANEL) for k in range(0, p, PANEL)))

    number = {front: index for index, front in enumerate(fronts)}
    children = [np.array([number[child] for child in front.children], dtype=int) for front in fronts]
    sizes = np.array([len(each) for each in unknowns])
    areas = 2 * sizes * (-(-sizes // 16) * 16 + 16) + 32  # with room for a register to overrun
    rooms, lists = _rooms(children, areas), (children, unknowns, blocks, singles, list(runs.values()))
    table = np.zeros((len(fronts) + 1, 10), dtype=np.int64)
    table[:-1, :3] = np.c_[counts, sizes, rooms]
    lengths = [[len(part) for part in each] for each in lists]
    table[1:, 3:] = np.cumsum([*lengths, [PANEL * _padded(count) for count in counts], couplings], axis=1).T
    packed = np.array([len(fronts), len(shared) > 0]), table, *(np.concatenate(each).astype(np.int32) for each in lists)
    last, work = slice(rooms[-1], rooms[-1] + areas[-1]), 2 * (DEPTH + 1) * (sizes.max() + 32)
    return EliminationPlan(packed, (rooms + areas).max(), work, table[-1, 8], table[-1, 9], last, nodal)


def _runs(first: int, targets: np.ndarray) -> np.ndarray:
    """Returns the stretches of a child's remainder that stay together in its parent."""
    starts = np.flatnonzero(np.diff(targets, prepend=-2) != 1)
    return np.stack([first + starts, targets[starts], np.diff(starts, append=len(targets))], axis=1)


def _rooms(children: list[np.ndarray], areas: np.ndarray) -> np.ndarray:
    """Places each front until its parent has taken it. Generations alternate between two stacks, so none moves."""
    stacks, rooms, tops = np.zeros(len(areas), dtype=int), np.zeros(len(areas), dtype=int), [0, 0]
    for index in reversed(range(len(areas))):
        stacks[children[index]] = 1 - stacks[index]
    for index, stack in enumerate(stacks):
        rooms[index] = tops[stack]
        tops[stack] += areas[index]
        tops[1 - stack] -= areas[children[index]].sum()
    return rooms + stacks * (rooms + areas)[stacks == 0].max()
