"""Several jobs of one run, dealt out to the ranks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from mpi4py import MPI

from fem_locomotion.driver.problem import Problem
from fem_locomotion.runs.folder import Destination
from fem_locomotion.support.parallel import share


def side_by_side[T](tasks: Mapping[str, tuple[Problem, Callable[[Problem], T]]]) -> list[T]:
    """Each works in the folder of its name, within the run's. Large bodies take all the ranks, one after another."""

    def work(name: str, problem: Problem, task: Callable[[Problem], T]) -> T:
        setting = problem.setting if together else replace(problem.setting, comm=MPI.COMM_SELF)
        if setting.folder:
            (setting.folder / name).mkdir(parents=True, exist_ok=True)
            setting = replace(setting, destination=Destination(setting.folder / name))
        return task(replace(problem, setting=setting))

    problems = [problem for problem, _ in tasks.values()]
    together = len(problems) < 2 or any(problem.distributed for problem in problems)
    comm = MPI.COMM_SELF if together else problems[0].setting.comm
    return share(comm, [partial(work, name, *task) for name, task in tasks.items()])
