"""How chains get processes of their own, and when they cannot."""

import ast
import linecache
import multiprocessing
import platform
import sys
import threading
import traceback

import joblib

from .._base.warnings import warn


def start_method() -> str:
    """That which PyMC 6 chooses. PyMC 5 forks on Apple silicon, where that crashes Accelerate."""
    if platform.system() == "Darwin":
        return "spawn" if platform.processor() == "arm" else "forkserver"
    chosen = multiprocessing.get_start_method(allow_none=True)
    return chosen or multiprocessing.get_all_start_methods()[0]


def _is_guarded(path: str, line: int) -> bool:
    """Whether that line of a script lies under an ``if`` that asks for ``__name__``."""
    return any(
        isinstance(node, ast.If)
        and node.lineno <= line <= (node.end_lineno or line)
        and "__name__" in ast.unparse(node.test)
        for node in ast.walk(ast.parse("".join(linecache.getlines(path))))
    )


def _script_would_run_again() -> bool:
    """Whether a process that is not forked, and so imports the script, would reach this call."""
    script = vars(sys.modules["__main__"])
    module = getattr(script.get("__spec__"), "name", "")
    if "__file__" not in script or module.rpartition(".")[2] == "__main__":
        return False  # a notebook, a prompt or a package's command, which are never imported
    innermost = sys._current_frames()[threading.main_thread().ident or 0]
    lines = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_stack(innermost)
        if frame.f_globals is script
    ]
    return bool(lines) and not any(_is_guarded(*line) for line in lines)


def usable_cores(asked: int | None, chains: int) -> int:
    """How many chains to run at once."""
    cores = min(asked or joblib.cpu_count(), chains)
    if cores == 1 or multiprocessing.current_process().daemon:
        return 1
    if start_method() != "fork" and _script_would_run_again():
        warn(
            "The chains run one after another, since each new process would run this script "
            "again. To run them at once, put the script's work under "
            '`if __name__ == "__main__":`. Otherwise pass cores=1.',
            UserWarning,
        )
        return 1
    return cores
