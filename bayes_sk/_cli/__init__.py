"""The ``bayes-sk`` command. Heavy imports wait until the arguments are known to be good."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module

from .hints import with_flags, with_keys
from .parser import parse


def _say(command: str, kind: str, message: object) -> None:
    text = " ".join(str(message).splitlines())
    text = with_keys(text) if command == "run" else with_flags(text)
    print(f"bayes-sk: {kind}: {text}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse(argv)
    say = partial(_say, arguments.command)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            getattr(import_module(arguments.module, __name__), arguments.command)(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, MemoryError) as error:
        say("error", str(error) or "Out of memory. Use fewer sites or points.")
        return 1
    except KeyboardInterrupt:
        say("error", "Interrupted.")
        return 130
    return 0
