"""Takes from this process, for good, all that Gmsh does not need to mesh: a .geo file is a program.

The kernel's seccomp filter lets through only the calls listed here. It needs no rights, and Linux has had it since 3.5.
"""

import ctypes
import errno
import os
import platform
import resource
import struct
import sys
from functools import cache

ARCHITECTURES = {"x86_64": 0xC000003E, "aarch64": 0xC00000B7}  # as the kernel names them to a filter
# Each call's number on those two. None of them starts a program, opens a socket, or makes or changes a file:
# `write` reaches only what is open already, which is the pipe to the parent and /dev/null.
# fmt: off
HARMLESS = {
    "read": (0, 63), "write": (1, 64), "readv": (19, 65), "writev": (20, 66), "pread64": (17, 67), "close": (3, 57),
    "lseek": (8, 62), "fcntl": (72, 25), "ioctl": (16, 29), "poll": (7, None), "ppoll": (271, 73),
    "stat": (4, None), "fstat": (5, 80), "lstat": (6, None), "newfstatat": (262, 79), "statx": (332, 291),
    "access": (21, None), "faccessat": (269, 48), "faccessat2": (439, 439), "readlink": (89, None),
    "readlinkat": (267, 78), "getdents64": (217, 61), "getcwd": (79, 17),
    "mmap": (9, 222), "mprotect": (10, 226), "munmap": (11, 215), "mremap": (25, 216), "madvise": (28, 233),
    "brk": (12, 214), "futex": (202, 98), "set_robust_list": (273, 99), "rseq": (334, 293), "sched_yield": (24, 124),
    "rt_sigaction": (13, 134), "rt_sigprocmask": (14, 135), "rt_sigreturn": (15, 139), "sigaltstack": (131, 132),
    "restart_syscall": (219, 128), "tgkill": (234, 131), "exit": (60, 93), "exit_group": (231, 94),
    "nanosleep": (35, 101), "clock_nanosleep": (230, 115), "clock_gettime": (228, 113), "clock_getres": (229, 114),
    "gettimeofday": (96, 169), "times": (100, 153), "getrusage": (98, 165), "prlimit64": (302, 261),
    "sysinfo": (99, 179), "uname": (63, 160), "sched_getaffinity": (204, 123), "getrandom": (318, 278),
    "getpid": (39, 172), "gettid": (186, 178), "getuid": (102, 174), "geteuid": (107, 175), "getgid": (104, 176),
    "getegid": (108, 177),
}
# fmt: on
OPEN, OPENAT, CLONE = (2, None), (257, 56), (56, 220)
WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC | os.O_APPEND
CLONE_THREAD = 0x10000

# From linux/filter.h, seccomp.h and prctl.h.
LOAD, IF_EQUAL, IF_ANY_BIT, RETURN = 0x20, 0x15, 0x45, 0x06
NUMBER_AT, ARCHITECTURE_AT, ARGUMENTS_AT = 0, 4, 16
ALLOW, FAIL_WITH = 0x7FFF0000, 0x00050000
SET_SECCOMP, SET_NO_NEW_PRIVS, MODE_FILTER = 22, 38, 2

type Instruction = tuple[int, int, int, int]  # the operation, the steps to skip if true and if false, and a value

is_expendable = False  # whether this process was started for one piece of work


def _program(machine: str) -> list[Instruction]:
    column = list(ARCHITECTURES).index(machine)
    # To the C library an unknown call is one that an old kernel lacks, so it tries the older call instead.
    unknown, read_only = FAIL_WITH | errno.ENOSYS, FAIL_WITH | errno.EROFS

    def by_flags(argument: int, flags: int, with_any: int, with_none: int) -> list[Instruction]:
        test = [(LOAD, 0, 0, ARGUMENTS_AT + 8 * argument), (IF_ANY_BIT, 0, 1, flags)]
        return [*test, (RETURN, 0, 0, with_any), (RETURN, 0, 0, with_none)]

    rules = {numbers[column]: [(RETURN, 0, 0, ALLOW)] for numbers in HARMLESS.values()}
    rules[OPEN[column]] = by_flags(1, WRITING, read_only, ALLOW)
    rules[OPENAT[column]] = by_flags(2, WRITING, read_only, ALLOW)
    rules[CLONE[column]] = by_flags(0, CLONE_THREAD, ALLOW, unknown)
    program = [(LOAD, 0, 0, ARCHITECTURE_AT), (IF_EQUAL, 1, 0, ARCHITECTURES[machine]), (RETURN, 0, 0, unknown)]
    program.append((LOAD, 0, 0, NUMBER_AT))
    for number, rule in rules.items():
        if number is not None:
            program += [(IF_EQUAL, 0, len(rule), number), *rule]
    return [*program, (RETURN, 0, 0, unknown)]


@cache
def confine() -> bool:
    """Installs the seccomp filter on this thread and those that it starts, and says whether the system could."""
    if sys.platform != "linux" or platform.machine() not in ARCHITECTURES or sys.maxsize < 2**32:
        return False
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash would write a file too
    program = _program(platform.machine())
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    header = ctypes.create_string_buffer(struct.pack("HP", len(program), ctypes.addressof(code)))
    prctl = ctypes.CDLL(None).prctl
    prctl.argtypes = [ctypes.c_int, *[ctypes.c_ulong] * 4]
    if prctl(SET_NO_NEW_PRIVS, 1, 0, 0, 0) or prctl(SET_SECCOMP, MODE_FILTER, ctypes.addressof(header), 0, 0):
        return False
    try:  # an emulator may accept a filter, and not apply it
        os.close(os.open(os.devnull, os.O_WRONLY))
    except OSError as error:
        return error.errno == errno.EROFS
    return False
