"""Running a command so that nothing it starts outlives it."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from .tasks import CannotStart

STDOUT = "stdout.txt"
STDERR = "stderr.txt"
_SECONDS_BETWEEN_LOOKS = 0.1  # at the clock and, on Windows, for Ctrl-C


def find_program(word: str, folder: Path, home: Path) -> str:
    """A path starts from the run's `folder` or else from `home`. A bare name is on the PATH."""
    word = os.path.expanduser(word)
    if os.path.dirname(word):
        found = shutil.which(str(folder / word)) or shutil.which(str(home / word))
        remedy = "Check its path, and that it may be executed."
    else:  # pip puts programs beside Python, where the PATH need not lead
        found = shutil.which(word) or shutil.which(word, path=sysconfig.get_path("scripts"))
        remedy = f"Install it where the runs are made, or give its path, such as './{word}'."
    if found is None:
        raise CannotStart(f"The program {word!r} was not found. {remedy}")
    return os.path.abspath(found)


def run_command(words: list[str], folder: Path, timeout: float | None) -> int | None:
    """Return the exit status, or None if time ran out. What it prints goes to the folder."""
    is_batch = sys.platform == "win32" and words[0].lower().endswith((".bat", ".cmd"))
    if is_batch and set("".join(words[1:])) & set('&|<>^%!"\r\n'):
        raise ValueError(
            f"Windows runs {words[0]} in a shell, which would act on the signs in {words[1:]}. "
            "Pass those values in a template."
        )
    with (
        (folder / STDOUT).open("wb") as out,
        (folder / STDERR).open("wb") as err,
        _process_group() as group,
    ):
        try:
            process = subprocess.Popen(
                words, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err, **group
            )
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.EACCES, errno.ENOEXEC):
                raise
            raise CannotStart(
                f"The program {words[0]!r} cannot be started: {error.strerror}. If it is a script, "
                "put its interpreter first in the command."
            ) from None
        try:
            return _wait(process, timeout)
        finally:
            if process.returncode is None:
                _kill_with_children(process)


def _wait(process: subprocess.Popen[bytes], timeout: float | None) -> int | None:
    """Popen's own wait with a time limit sleeps, and sees the end up to 50 ms late."""
    start = time.monotonic()
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    while waiter.is_alive() and (timeout is None or time.monotonic() - start < timeout):
        waiter.join(_SECONDS_BETWEEN_LOOKS)
    return process.returncode


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    children = []
    with suppress(psutil.Error):
        children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for child in children:
        with suppress(psutil.Error):
            child.kill()
    process.wait()


@contextmanager
def _process_group() -> Iterator[dict[str, Any]]:
    """Popen's options for a group that ends with this block, where the system has groups.

    A group also holds the children whose parent has gone. Its leader only waits for its input to
    close, and then kills the group, so that happens even if this process is killed outright.
    """
    if sys.platform == "win32":
        yield {}
        return
    waiting = ["/bin/sh", "-c", "read line; kill -s KILL 0"]
    with subprocess.Popen(waiting, stdin=subprocess.PIPE, process_group=0) as leader:
        try:
            yield {"process_group": leader.pid}
        finally:
            with suppress(ProcessLookupError, PermissionError):  # It has ended already.
                os.killpg(leader.pid, signal.SIGKILL)
