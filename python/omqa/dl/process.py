"""Runs a program within limits. It ends when its caller does, however that happens."""

import ctypes
import os
import resource
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import IO, NamedTuple

from omqa.dl.reasoner import ReasonerFailed
from omqa.errors import LimitExceeded
from omqa.interrupts import checkpoint
from omqa.limits import MEGABYTE

_POLL_SECONDS = 0.02
_SET_PARENT_DEATH_SIGNAL = 1
_RAISE = "A superuser can raise the limit with omqa_set_reasoner. omqa_bounds needs no reasoner."


class Limits(NamedTuple):
    seconds: float
    megabytes: int


def run_limited(
    command: Sequence[str], files: Sequence[IO[bytes]], log: IO[bytes], limits: Limits, since: float
) -> int:
    """Run a command within the limits, and return its exit status.

    The program inherits the files, and of the environment nothing but PATH. The time limit counts
    from `since`.
    """
    parent, control = os.getpid(), getattr(ctypes.CDLL(None), "prctl", None)

    def restrain() -> None:
        # A backend that is terminated runs no `finally`.
        if control:
            control(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        # Only a backstop: Konclude reserves more than it uses, and hangs when that is refused.
        with suppress(ValueError, OverflowError):
            space = (2 * limits.megabytes + 2048) * MEGABYTE
            resource.setrlimit(resource.RLIMIT_AS, (space, space))

    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=[file.fileno() for file in files],
            cwd="/",
            env={"PATH": os.environ.get("PATH", os.defpath)},
            start_new_session=True,
            preexec_fn=restrain,
        )
    except OSError as error:
        raise ReasonerFailed(f'could not start "{command[0]}": {error.strerror}') from None
    try:
        return _wait(process, limits, since + limits.seconds)
    finally:
        # The whole group, as the program may be a script that starts the reasoner.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _wait(process: "subprocess.Popen[bytes]", limits: Limits, end: float) -> int:
    while True:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(_POLL_SECONDS)
        checkpoint()
        if monotonic() > end:
            raise LimitExceeded(
                f"the reasoner ran past its time limit of {limits.seconds:g} s", hint=_RAISE
            )
        if _resident_bytes(process.pid) > limits.megabytes * MEGABYTE:
            raise LimitExceeded(
                f"the reasoner grew past its memory limit of {limits.megabytes} MB", hint=_RAISE
            )


def _resident_bytes(pid: int) -> int:
    try:
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize()
    except OSError:
        return 0
