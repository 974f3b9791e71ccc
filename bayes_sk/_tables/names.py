"""Column names: matching them forgivingly, and telling which are unlikely to be inputs."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\u00ad"))
# A separator between words. One between digits, or at either end, is part of the name.
_SEPARATOR = re.compile(r"(?<=[^\W\d_])[\s_.-]+(?=[^\W_])|(?<=\d)[\s_.-]+(?=[^\W\d_])|\s+")
_GUARD = re.compile(r"'(?=[\s\"]*[=+\-@])")  # which `write_csv` puts before a formula

_COUNTED = "(run|rep|repl|replicate|replication|repetition|repeat|iter|iteration|trial|sim)"
_NUMBER = "(id|no|nr|num|number|index|idx|#)"
_SEED = re.compile(rf"(random|rand|rng|run)?seed(\d+|value|set|{_NUMBER})?|rng(run)?|randomstate")
RUN = re.compile(
    rf"{_COUNTED}{_NUMBER}?|(simulation|experiment|job){_NUMBER}?|siminputrow|int\(self\)"
    rf"|{_SEED.pattern}"
)
STEP = re.compile(rf"(time)?step{_NUMBER}?|ticks?")
_BOOKKEEPING = re.compile(
    rf"{_NUMBER}|(row|site|point|designpoint|scenario|case|sample|agent|batch|worker){_NUMBER}?"
    r"|unnamed:[\d.]+|level0|__indexlevel0?\d*__|\.\.\.\d+|steps|seeds|uuid|date|datetime|timestamp"
    r"|status|failed|error|elapsed(time)?|runtime|walltime|cputime"
)
_LABEL = re.compile(rf"{_NUMBER}|(label|name|point|site|scenario|case|option){_NUMBER}?")
COUNT = re.compile(r"n|count")
_SUMMARY = re.compile(
    rf"{COUNT.pattern}|(n|num|numberof)?(runs|reps|replications|replicates)|nrep|nobs|samplesize"
    r"|(sample|noise)?(sd|std|stdev|stddev|standarddeviation|var|variance)"
    r"|se|sem|stderr|standarderror|mean|average|avg|median|min|max"
)
# Text that says something about a run, rather than sets it.
REMARK = re.compile(
    r"(note|comment|remark|description|message|msg|error|exception|traceback|warning|reason|log"
    r"|status|date|time|timestamp|host|hostname|user|author|hash|commit)s?"
)
FILE = re.compile(r"(file|filename|path)s?")
_SPREAD = {"sd", "std", "stdev", "stddev", "var", "variance", "se", "sem", "stderr"}


def tidy(name: object) -> str:
    """A header cell as a column name: composed accents, no surrounding or invisible space."""
    # Command-line arguments arrive as escaped bytes under an ASCII locale.
    text = str(name).encode(errors="surrogateescape").decode(errors="replace")
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """What is left of a name without its letter case and the separators between its words."""
    plain = _GUARD.sub("", unicodedata.normalize("NFKC", tidy(name)))
    return _SEPARATOR.sub("", plain).casefold()


def is_pattern(name: str) -> bool:
    """Only ``*`` and ``?`` are wild: square brackets are common in NetLogo's names."""
    return "*" in name or "?" in name


def matching(names: Sequence[str], wanted: str, *, wild: bool = False) -> list[int]:
    """Positions of the names equal to `wanted`, or else of those that differ only in form."""
    exact, loose = tidy(wanted), key(wanted)
    found = [j for j, name in enumerate(names) if name == exact]
    found = found or [j for j, name in enumerate(names) if key(name) == loose]
    if found or not (wild and is_pattern(wanted)):
        return found
    pattern = re.escape(exact).replace(r"\*", ".*").replace(r"\?", ".")
    pattern = re.sub(r"_|\\ |\\-", "[ _-]", pattern)
    return [j for j, name in enumerate(names) if name and re.fullmatch(pattern, name, re.I)]


def is_a(kind: re.Pattern[str], name: str) -> bool:
    """Whether a name, with or without NetLogo's square brackets, is of this kind."""
    return kind.fullmatch(key(name.strip("[]"))) is not None


def ends_in(kind: re.Pattern[str], name: str) -> bool:
    """Whether the last word of a name is of this kind."""
    return is_a(kind, "".join(_words(name)[-1:]))


def is_seed(name: str) -> bool:
    return _words(name)[-1:] == ["seed"] or is_a(_SEED, name)


def is_bookkeeping(name: str) -> bool:
    """Whether a column says which run a row is, or how it went, rather than what was run."""
    known = any(is_a(kind, name) for kind in (RUN, STEP, _BOOKKEEPING))
    return known or not name or is_seed(name) or _words(name)[-1:] == ["id"]


def is_label(name: str) -> bool:
    """Whether a column of numbers with this name says which point a row is."""
    return is_a(_LABEL, name) or _words(name)[-1:] == ["id"]


def is_summary(name: str, output: str) -> bool:
    """Whether a column looks like a count of runs or a statistic of the output."""
    words = _words(name)
    shared = set(_words(output))
    rest = "".join(word for word in words if word not in shared)
    return (
        is_a(_SUMMARY, name) or is_a(_SUMMARY, rest) or bool(_SPREAD.intersection(words[1:][-1:]))
    )


def is_spread_of_another(name: str, columns: Sequence[str]) -> bool:
    """Whether a name such as ``demand_sd`` is the spread of something that no column holds."""
    *stem, last = _words(name) or [""]
    held = {word for column in columns if column != name for word in _words(column)}
    return last in _SPREAD and not is_a(_SUMMARY, name) and held.isdisjoint(stem)


def listed(names: Sequence[str], most: int = 10) -> str:
    """Names for a one-line message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + more


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
