"""Runs a command, and turns the way it ended into one message and an exit status."""

import errno
import os
import signal
import sys
import traceback
from contextlib import suppress
from typing import NoReturn

from fem_locomotion.cli.commands import app
from fem_locomotion.cli.terminal import launched_rank
from fem_locomotion.support.errors import InputError, Interrupted, SolveError

FAILED, BAD_INPUT = 1, 2


def main() -> None:
    speaking = launched_rank() == 0
    if not speaking:
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115
    try:
        app(prog_name="fem-locomotion")
    except SystemExit as request:
        # A launcher kills all ranks once one fails, perhaps before rank 0 has said why.
        sys.exit(request.code if speaking else 0)
    except InputError as error:
        _end(f"Error: {error}", BAD_INPUT)
    except SolveError as error:
        _end(f"Failed: {error}", FAILED)
    except Interrupted as error:
        name = signal.Signals(error.args[0]).name
        _end(f"Stopped by {name}. The work so far is saved: repeat the command with --resume.", 128 + error.args[0])
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space, then repeat the command with --resume." if full else "Check the path and its rights."
        message = f"Error: {error.filename or 'A file'} cannot be used: {error.strerror}. {remedy}"
        _end(message, FAILED if full else BAD_INPUT)
    except MemoryError:
        _end("Failed: out of memory. Use fewer cells or steps, a lower solver.memory, or more machines.", FAILED)
    except Exception:
        _end(traceback.format_exc() + "This is a fault in fem-locomotion. Please report it with the case.", FAILED, 1)


def _end(message: str, status: int, patience: float | None = None) -> NoReturn:
    """Prints the message and exits. Rank 0 speaks if all have stopped; a rank that stopped alone ends the others."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.COMM_WORLD.size > 1:
        from fem_locomotion.support import parallel

        if not parallel.wait_for_all(mpi.COMM_WORLD, patience or parallel.PATIENCE):
            parallel.abort(message, status)
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)
    sys.exit(status if launched_rank() == 0 else 0)
