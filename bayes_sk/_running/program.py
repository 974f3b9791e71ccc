"""An outside program as the simulator."""

import copy
import os
import shutil
import tempfile
import traceback
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._tables.printed import read_printed
from .journal import FilePath, Journal
from .outputs import as_value
from .processes import STDERR, STDOUT, find_program, run_command
from .tasks import Explained
from .templates import Template, check_blanks, read_templates

_FAILURE = "failure.txt"  # in a folder that is kept
_SHOWN = 600  # bytes from the end of each stream
_FORMS = "a number, JSON, name=value lines or a table; for anything else give outputs a function"


class Program:
    """A simulator that runs a command, for `run_plan` and `run_campaign`.

    Each run has a temporary folder of its own, with the templates filled in. A run that fails
    keeps its folder, and its ``error`` has the exit status and the end of what it printed.

    Parameters
    ----------
    command : list of str
        The program and its arguments, which never pass through a shell. Jinja fills in each word:
        ``{{ name }}`` or ``{{ inputs["any name"] }}`` is an input, and ``{{ seed }}`` is a positive
        31-bit integer for that run.
    templates : list of paths
        Files to fill in likewise, or whole folders. They are read now, and each is written to the
        run's folder under the last part of its path. Values are escaped in XML and JSON.
    outputs : str, path or callable, optional
        The file in the run's folder that has the results, or by default standard output: a number,
        JSON, ``name=value`` lines or a table. A function gets the folder as a `pathlib.Path`, and
        returns what a simulator would.
    timeout : float, optional
        The seconds after which a run is ended with its children, and counts as failed.
    """

    def __init__(
        self,
        command: Sequence[Any],
        templates: Iterable[FilePath] = (),
        outputs: FilePath | Callable[[Path], Any] | None = None,
        timeout: float | None = None,
    ) -> None:
        self._words = _as_words(command)
        is_one = isinstance(templates, str | os.PathLike)
        self._files = read_templates([templates] if is_one else templates)  # type: ignore[list-item]
        if taken := self._files.keys() & {STDOUT, STDERR, _FAILURE}:
            raise ValueError(f"templates has {min(taken)!r}, which each run writes. Rename it.")
        self._outputs = outputs if callable(outputs) else _as_file_name(outputs)
        is_number = isinstance(timeout, Real) and not isinstance(timeout, bool)
        if timeout is not None and not (is_number and timeout > 0):
            raise ValueError(f"timeout must be a positive number of seconds; got {timeout!r}.")
        self._timeout = timeout
        self._home = os.getcwd()  # as text, since a worker may be on another system
        self._prefix = "bayes_sk-"

    def __repr__(self) -> str:
        return f"Program({[word.content for word in self._words]}, templates={list(self._files)})"

    def __call__(self, x: Mapping[str, Any], rng: np.random.Generator) -> Any:
        """Make one run, with `x` a dict by input."""
        if not hasattr(x, "items"):
            raise TypeError(
                f"A Program takes x as a dict by input, as named=True gives; got {x!r}."
            )
        inputs = {str(k): v.item() if isinstance(v, np.generic) else v for k, v in x.items()}
        seed = int(rng.integers(1, 2**31 - 1))
        folder = Path(tempfile.mkdtemp(prefix=self._prefix))
        try:
            return self._run_in(folder, inputs, seed)
        finally:
            if not (folder / _FAILURE).exists():
                shutil.rmtree(folder, ignore_errors=True)

    def _run_in(self, folder: Path, inputs: dict[str, Any], seed: int) -> Any:
        for name, template in self._files.items():
            template.write(folder / name, inputs, seed)
        program, *arguments = (word.filled(inputs, seed) for word in self._words)
        words = [find_program(program, folder, Path(self._home)), *arguments]
        status = run_command(words, folder, self._timeout)
        if status is None:
            reason = (
                f"The program timed out: it was ended at its time limit of {self._timeout:g} s."
            )
            raise self._failure(reason, folder, words)
        if status:
            raise self._failure(f"The program ended with exit status {status}.", folder, words)
        try:
            returned = self._read(folder, {*inputs, "seed"})
            as_value(returned, inputs, ())  # A run with no finite output keeps its folder too.
        except Exception as error:
            reason = f"{type(error).__name__}: {error}\nThe program ended with exit status 0."
            trace = traceback.format_exc() if callable(self._outputs) else ""
            raise self._failure(reason, folder, words, trace) from error
        return returned

    def _read(self, folder: Path, echoes: set[str]) -> Any:
        if callable(self._outputs):
            return self._outputs(folder)
        path = folder / self._outputs
        if not path.is_file():
            raise FileNotFoundError(f"The program wrote no {self._outputs!r}, which outputs names.")
        try:
            found = read_printed(path)
            if isinstance(found, dict):
                found = {name: value for name, value in found.items() if name not in echoes}
                if not found:
                    raise ValueError("it has no number, other than inputs")
        except ValueError as error:
            raise ValueError(f"Cannot read {self._outputs}: {error}. It may be {_FORMS}.") from None
        return found

    def _failure(self, reason: str, folder: Path, words: list[str], trace: str = "") -> Explained:
        """The error of a failed run, which is also left in its folder."""
        lines = [reason]
        if printed := "\n".join(filter(None, [_end_of(folder / STDOUT), _end_of(folder / STDERR)])):
            lines.append(f"It printed: {printed}")
        for word in words[1:]:
            if os.path.isfile(Path(self._home, word)) and not os.path.exists(folder / word):
                lines.append(f"If it reads {word!r}, list that in templates or give its full path.")
        lines.append(f"Its folder is kept: {folder}")
        record = "\n".join([f"Command: {words}", *lines, trace])
        (folder / _FAILURE).write_text(record, "utf-8", errors="replace")
        return Explained("\n".join(lines))

    def _check_inputs(self, names: Iterable[Any]) -> None:
        check_blanks([*self._words, *self._files.values()], list(map(str, names)))

    def _parts(self) -> dict[str, Any]:
        """What its results depend on, by the name that a warning gives each."""
        files = {template.label: template.content for template in self._files.values()}
        command = tuple(word.content for word in self._words)
        return {"the command": command, **files, "outputs": self._outputs}

    @contextmanager
    def _for_job(self, journal: Journal) -> Iterator[Self]:
        """A copy whose folders are known by their names, since stopping a job kills its workers."""
        marked = copy.copy(self)
        marked._prefix += f"{uuid.uuid4().hex[:8]}-"
        try:
            yield marked
        except BaseException:
            entries = [entry for entry in journal.entries.values() if isinstance(entry, dict)]
            errors = "\n".join(entry["error"] for entry in entries if "error" in entry)
            for folder in Path(tempfile.gettempdir()).glob(f"{marked._prefix}*"):
                if folder.name not in errors:
                    shutil.rmtree(folder, ignore_errors=True)
            raise


def _as_words(command: Any) -> list[Template]:
    is_list = isinstance(command, list | tuple) and len(command) > 0
    if not (is_list and all(isinstance(word, str | os.PathLike | Real) for word in command)):
        raise TypeError(
            "command must be a list of the program and its arguments, such as ['sumo', '-c', "
            f"'run.cfg'], since no shell splits it; got {command!r}."
        )
    return [Template(f"the command's word {str(word)!r}", str(word)) for word in command]


def _as_file_name(outputs: Any) -> str:
    if outputs is None:
        return STDOUT
    if not isinstance(outputs, str | os.PathLike):
        raise TypeError(f"outputs must be a file name, a function or None; got {outputs!r}.")
    path = Path(outputs)
    if path.anchor or ".." in path.parts:
        raise ValueError(
            f"outputs is {str(outputs)!r}, which all runs would share. Name a file within the "
            f"run's folder, such as {path.name!r}."
        )
    return path.as_posix()


def _end_of(path: Path) -> str:
    if not path.is_file():  # The program has removed it.
        return ""
    with path.open("rb") as file:
        start = file.seek(max(0, path.stat().st_size - _SHOWN))
        return "..." * bool(start) + file.read().decode(errors="replace").strip()
