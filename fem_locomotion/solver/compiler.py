"""Compiles C for this processor, into a cache that is safe to share and to interrupt."""

import ctypes
import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

from fem_locomotion.support import stopping
from fem_locomotion.support.clock import off_clock
from fem_locomotion.support.errors import InputError, SolveError

HERE = Path(__file__).parent
COMPILER = shlex.split(os.environ.get("CC") or (sysconfig.get_config_var("CC") or "cc").split()[0])
NATIVE = ["-march=native", "-mprefer-vector-width=512"] if platform.machine() == "x86_64" else ["-mcpu=native"]
# With it a kernel's NaN cannot be trusted, so states are tested explicitly.
FAST_MATH = ["-ffast-math"]
SEAL_BYTES = hashlib.sha256().digest_size
MODULE_SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")

_loaded: dict[str, ctypes.CDLL] = {}


@cache
def _processor_digest() -> str:
    """Names this kind of processor's folder: code built with -march=native crashes on another."""
    processor = platform.machine() + platform.processor()
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
        processor += "".join(line for line in first if line.startswith(("model name", "flags", "Features")))
    return hashlib.sha256(processor.encode()).hexdigest()[:12]


def _in_cache[T](load: Callable[[Path], T]) -> T:
    """Load from the cache's folder or, if that cannot be used, from one that is gone as soon as the code is loaded."""
    home = None
    with suppress(RuntimeError):  # a user may have none
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
    if home is not None:
        with suppress(OSError, SolveError):  # to a compiler, a full disk is one more error
            folder = home / "fem-locomotion" / _processor_digest()
            folder.mkdir(parents=True, exist_ok=True)
            return load(folder)
    with tempfile.TemporaryDirectory(prefix="fem-locomotion-") as scratch:
        return load(Path(scratch))


def _seal(path: Path) -> None:
    """End a library with its own digest, which the loader ignores."""
    with path.open("r+b") as file:
        file.write(hashlib.sha256(file.read()).digest())


def _is_whole(path: Path) -> bool:
    """Whether a library has its seal. The loader does not check, and one that was cut short kills the process."""
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-SEAL_BYTES]).digest() == content[-SEAL_BYTES:]


@cache
def _generator_digest() -> str:
    files = sorted([*HERE.glob("*.h"), *HERE.glob("kernels/*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in files) + repr((COMPILER, NATIVE)).encode()).hexdigest()


def library(key: str, write: Callable[[], str], flags: Sequence[str] = ()) -> ctypes.CDLL:
    """Returns the library that `key` stands for. Its source is written only if it is not in the cache."""

    def load(folder: Path) -> ctypes.CDLL:
        path = folder / f"{hashlib.sha256((_generator_digest() + key).encode()).hexdigest()[:24]}.so"
        if _is_whole(path):
            with suppress(OSError):  # it may have been built against another system's libraries
                return ctypes.CDLL(str(path))
        _build(write, flags, path)
        return ctypes.CDLL(str(path))

    if key not in _loaded:
        with off_clock():
            _loaded[key] = _in_cache(load)
    return _loaded[key]


def routines(name: str, preamble: str = "") -> ctypes.CDLL:
    """Loads one of this folder's C files."""
    source = preamble + (HERE / name).read_text()
    return library(source, lambda: source)


def lane_count() -> int:
    return ctypes.c_int.in_dll(routines("lanes.h"), "lanes").value


def pointers(*arrays: np.ndarray) -> ctypes.Array:
    """Returns the arrays' addresses, for a routine's one argument. It keeps the arrays alive."""
    addresses = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
    addresses.arrays = arrays  # type: ignore[attr-defined]
    return addresses


def _build(write: Callable[[], str], flags: Sequence[str], path: Path) -> None:
    _check_compiler()
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        Path(folder, "code.c").write_text(write())
        tuning = ["-O2", "-fPIC", "-fopenmp-simd", "-ffp-contract=fast", *NATIVE, *flags]
        # Linked without -ffast-math, which would change the rounding of the whole process.
        for step in ([*tuning, f"-I{HERE}", "-c", "code.c"], ["-shared", "code.o", "-o", "code.so", "-lm"]):
            done = subprocess.run([*COMPILER, *step], cwd=folder, capture_output=True, text=True)
            stopping.check()  # Ctrl-C reaches the compiler too
            if done.returncode:
                raise SolveError(f"{COMPILER[0]} could not compile in {path.parent}: {done.stderr.strip()[-600:]}")
        _seal(Path(folder, "code.so"))
        Path(folder, "code.so").replace(path)


def _check_compiler() -> None:
    if shutil.which(COMPILER[0]) is None:
        raise InputError(f"The forms need a C compiler, and {COMPILER[0]} is not on the PATH. Install it, or set CC.")


def compile_form(form: ufl.Form) -> fem.Form:
    """Compiles a form by FFCx, for DOLFINx's own assembler."""
    flags = ["-O3", "-g0", NATIVE[0], *FAST_MATH]
    if len(form.arguments()) > 1:
        # Unrolled in full, a matrix kernel outgrows the instruction cache. Compilers other than GCC ignore this.
        flags.append("--param=max-completely-peel-times=2")
    with off_clock():
        return _in_cache(lambda folder: _compile_form_in(folder / form.signature()[:24], form, flags))


def _compile_form_in(folder: Path, form: ufl.Form, flags: list[str]) -> fem.Form:
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        alone = False
        with suppress(OSError):  # some cluster file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
            alone = True
        # FFCx loads whatever it has marked as cached, and waits for any other source to be compiled by someone else.
        for module in {path.name.split(".")[0] for path in folder.glob("libffcx*")}:
            marked = (folder / f"{module}.c.cached").exists()
            whole = marked and (folder / f"{module}.c").exists() and _is_whole(folder / f"{module}{MODULE_SUFFIX}")
            if not whole and (marked or alone):
                for path in folder.glob(f"{module}.*"):
                    path.unlink(missing_ok=True)
        options = {"cffi_extra_compile_args": flags, "cache_dir": folder, "timeout": 600}
        try:
            compiled = fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)
        except Exception as error:
            stopping.check()
            _check_compiler()
            raise SolveError(f"A form did not compile in {folder}: {error}") from error
        for path in folder.glob(f"*{MODULE_SUFFIX}"):
            if not _is_whole(path):
                _seal(path)
        return compiled
