from pathlib import Path

from mpi4py import MPI

import pytest

from fem_locomotion.driver import runner
from fem_locomotion.runs.checkpoints import Checkpoint
from fem_locomotion.support.errors import Interrupted, OverBudget, SolveError


@pytest.mark.parametrize("error", [SolveError("no balance"), Interrupted(2), OverBudget()])
def test_the_solved_steps_are_saved_however_the_run_ends(error):
    def steps():
        yield from (1, 2)
        raise error

    seen, saved = [], []
    with pytest.raises(type(error)):
        runner.run_steps(steps(), seen.append, lambda _: saved.append(list(seen)), Checkpoint(), MPI.COMM_SELF)
    assert saved == [[1, 2]]


@pytest.mark.parametrize(("path", "statuses"), [(None, ["ok"]), (Path("motion.npz"), ["running", "ok"])])
def test_only_a_run_with_a_checkpoint_is_saved_between_steps(monkeypatch, path, statuses):
    monkeypatch.setattr(runner, "SAVE_INTERVAL", 0)
    saved = []
    runner.run_steps([1], lambda _: None, saved.append, Checkpoint(path), MPI.COMM_SELF)
    assert [each["status"] for each in saved] == statuses
