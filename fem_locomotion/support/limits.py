"""Sizes beyond which input is refused, before anything is allocated.

Each is a round number far above any bundled case, so that a slip of a few digits gets a message and not a full memory.
"""

from pathlib import Path

from fem_locomotion.support.errors import InputError

MAX_CELLS = 2_000_000
MAX_STEPS = 1_000_000
MAX_DEFAULT_STEPS = 10_000  # of a run that gives no time.step
MAX_CONTROLS = 200_000
MAX_CONTROL_VALUES = 50_000_000  # steps × controls
MAX_SWEEP_POINTS = 100_000
MAX_STATIONS = 100
MAX_STARTS = 1_000
MAX_CASE_BYTES = 4 * 2**20
MAX_DATA_BYTES = 2**30  # a mesh, gait table or track


def check_file(path: Path, what: str, limit: int = MAX_DATA_BYTES) -> None:
    """Refuse a path that is not a readable, non-empty file within the size limit."""
    try:
        if not path.is_file():
            state = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"The {what} {path} {state}. Check the path.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"The {what} {path} cannot be read: {error.strerror}. Check the path.") from None
    if size == 0:
        raise InputError(f"The {what} {path} is empty. Save it again.")
    if size > limit:
        raise InputError(
            f"The {what} {path} holds {size / 2**20:,.0f} MiB, over the limit of {limit / 2**20:,.0f} MiB. "
            "Use a smaller file."
        )
