"""Reports the best gait of an optimisation that is stopped, in the moment that a stop may take."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from fem_locomotion.driver.problem import Setting
from fem_locomotion.report import viewer
from fem_locomotion.report.page import write_report
from fem_locomotion.runs.unfinished import load_unfinished
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import InputError, Interrupted

GRACE = 0.9  # seconds after the signal in which panels are still begun


@contextmanager
def reporting_a_stop(setting: Setting) -> Iterator[None]:
    folder = setting.folder if setting.reports and setting.comm.rank == 0 else None
    if folder:  # what any report must load, while there is no hurry
        import_module("fem_locomotion.report.run_plots")
        viewer.library()
    try:
        yield
    except Interrupted:
        with suppress(OSError, InputError):  # the stop is what the user must hear of
            if folder and (run := load_unfinished(folder)):
                run.summary["status"] = "interrupted"
                write_report(run, folder, deadline=stopping.asked_at() + GRACE)
                setting.progress.note(f"The best gait so far is in {folder / 'report.html'}.")
        raise
