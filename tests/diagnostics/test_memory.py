from types import SimpleNamespace

import pytest

import fem_locomotion as fl
from fem_locomotion.diagnostics.memory import check_memory, machine_memory


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "5000", "memory.max": "9000"}),
        ("3:cpu:/a\n2:memory:/job", {"memory/job/memory.limit_in_bytes": "5000"}),
        ("2:memory:/outside/the/container", {"memory/memory.limit_in_bytes": "5000"}),
    ],
)
def test_the_tightest_control_group_limits_the_memory(tmp_path, groups, files):
    assert machine_memory(tmp_path) > 2**28
    for name, text in ({"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{n}": t for n, t in files.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert machine_memory(tmp_path) == 5000


def test_machines_count_and_ranks_do_not():
    def ranks(machines, parts):
        return SimpleNamespace(allgather=lambda _: [(m, 2**30, part) for m, part in zip(machines, parts, strict=True)])

    size = {"steps": 2**10 - 1, "unknowns": 3 * 2**16, "part": 0}  # 1.5 GiB
    check_memory(ranks("ab", [0.5, 0.5]), **size)
    for comm in (ranks("aa", [0.5, 0.5]), ranks("ab", [1, 0])):
        with pytest.raises(fl.InputError, match=r"need 1\.5 GiB on one machine, which has 1\.0 GiB"):
            check_memory(comm, **size)
