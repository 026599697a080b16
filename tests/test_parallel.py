"""No rank is left waiting for one that has failed."""

import subprocess
import sys

import pytest
from support import ENVIRONMENT, SMALL

ERRORS = f"""
from mpi4py import MPI
import numpy as np
import pytest
import fem_locomotion as fl
from fem_locomotion.support.parallel import jointly, on_root, share
from fem_locomotion.diagnostics import memory
from fem_locomotion.driver.options import OPTIMIZE, SIMULATE
from fem_locomotion.driver.problem import Setting, prepare

comm = MPI.COMM_WORLD

class TwoArguments(KeyError):
    def __init__(self, a, b):
        super().__init__(a + b)

def fail(error):
    if comm.rank == 1:
        raise error

holding = fl.SolveError("here")
holding.run = lambda: None
for error, kind in [
    (ZeroDivisionError("here"), ZeroDivisionError),
    (KeyboardInterrupt("here"), KeyboardInterrupt),
    (TwoArguments("he", "re"), KeyError),
    (holding, fl.SolveError),
]:
    for run in (lambda task: share(comm, [task, task]), lambda task: jointly(comm, task)):
        with pytest.raises(kind) as caught:
            run(lambda: fail(error))
        assert "here" in str(caught.value)
with pytest.raises(Exception, match="pickle|local object"):
    on_root(comm, lambda: lambda: None)

case = fl.load_case("undulatory", {SMALL})
for control in ([[0.1, 0.2], [0.1]], "wave", {{}}, np.full((8, 8), 0.1j), [[None] * 8] * 8, [[10**400] * 8] * 8):
    with pytest.raises(fl.InputError, match="steps by controls"):
        fl.simulate(case, control)

states = 8 * 3 * 81 * 9
split = fl.load_case(case, {{"solver.distribute": "always"}})
for options, source, copies in [(SIMULATE, case, 1), (OPTIMIZE, case, 2), (OPTIMIZE, split, 1)]:
    memory.machine_memory = lambda: copies * states
    prepare(options, source, Setting())
    memory.machine_memory = lambda: copies * states - 1
    with pytest.raises(fl.InputError, match="GiB"):
        prepare(options, source, Setting())
print("passed")
"""
STRANDED = f"""
from mpi4py import MPI
import fem_locomotion as fl
from fem_locomotion.support import parallel
from fem_locomotion.driver import runner

parallel.PATIENCE = 0.2
runner._solve_and_record = lambda problem, checkpoint, comm: comm.allreduce(1 / (1 - comm.rank))
fl.simulate(fl.load_case("undulatory", {SMALL | {"solver.distribute": "always"}}))
"""


@pytest.fixture
def on_two_ranks():
    command = ["mpirun", "-n", "2", sys.executable, "-c"]
    return lambda text: subprocess.run([*command, text], env=ENVIRONMENT, capture_output=True, text=True, timeout=120)


def test_any_error_on_one_rank_is_raised_on_both(on_two_ranks):
    done = on_two_ranks(ERRORS)
    assert done.stdout.count("passed") == 2, done.stderr


@pytest.mark.slow
def test_a_script_ends_when_the_others_wait_for_a_failed_rank(on_two_ranks):
    done = on_two_ranks(STRANDED)
    assert done.returncode != 0 and "[rank 1]" in done.stderr and "ZeroDivisionError" in done.stderr
