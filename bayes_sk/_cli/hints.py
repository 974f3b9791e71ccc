"""The library's messages name Python arguments. On the command line they name flags or keys."""

import re
from functools import partial
from typing import Any

_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_OF_FILES = "sheet|seeds|step|time|decimal|encoding|curves"
_OF_QUESTIONS = "fixed|within|quantile|threshold|candidates|pending|error|output|level|probability"
# Each pattern has the words around an argument, so that a column of that name is left alone.
_FLAGS: dict[str, Any] = {
    r"output_bounds=\((\S+), (\S+?)\)": lambda m: f"--bounds={m[1]},{m[2]}".lower(),
    r"\b(set|widen|but) output_bounds\b": r"\1 --bounds",
    r"^output_bounds (must|names)": r"--bounds \1",
    r"\b([Ss]et) failed to 'drop'": r"\1 --failed drop",
    rf"\b([Ss]et) ({_OF_FILES})\b(?= too?\b|$|\.)": r"\1 --\2",
    r", and pass the whole result to fit": "",
    r"so fit counts them once if it is given the seeds": "so with --seeds they count once",
    r"\bleave (seeds|step|time|variance|std|replications) out": r"leave --\1 out",
    r": (sheet|step|time) is\b": r": --\1 is",
    r"\b([Nn]ame (?:the inputs|every input))\b": r"\1 with --inputs",
    rf"declare inputs=\{{({_QUOTED}): Categorical\(\[\.\.\.\]\)\}}": r"add --categories \1",
    rf"declare inputs=\{{({_QUOTED}): Real\(.*?log=True\)\}}": r"add --log \1",
    r"\bPass noise_variance to fit": "Give --variance a column",
    r"\bthan noise_variance says": "than --variance says",
    r"\bwith noise_variance and replications": "with --variance and --replications",
    r"\blink=(['\"])(\w+)\1": r"--link \2",
    r"\bterms='(\w+)'": r"--terms \1",
    r"\btarget_accept=([\d.]*\d)": r"--target-accept \1",
    r"\bdraws and tune\b": "--draws and --tune",
    r"\berror=(['\"])infer\1": "--error infer",
    rf"\boutput=({_QUOTED})(?: or emulator\[{_QUOTED}\])?": r"--output \1",
    r"\bfixed=\{.*?\}": "--fixed INPUT=VALUE",
    r"\bgoal='min' or 'max'": "--minimize or --maximize",
    r", or a threshold\.": ", or --threshold.",
    r"\bkeeps subject_to\b": "keeps the limits",
    r"\bwhich suggest plans from subject_to": "which `bayes-sk suggest` plans from the same limits",
    r"\b([Ll]ower) probability\b": r"\1 --probability",
    r"^subject_to\b": "--limit or --risk",
    rf"^({_OF_QUESTIONS})(?= |\[)": r"--\1",
    r"^levers\b": "--levers",
    r"^groups\b": "--group",
    r" or fixed=optimum\.x": "",
    r"^n_runs\b": "The number of runs",
    r"^trade_off\b": "A trade-off",
    r"\bin subject_to\b": "in --limit",
    r"save\(\) or by ": "",
    r"written by save\(\)": "written by `bayes-sk fit --save`",
    r" as with (fillna|dropna)\(.*\)": " in the file",
    r"Choose a time with at\(time\), .*?\), or": "Fit one step of it with --step, or",
}
# The keys of a study's file are named as the arguments are, but for these.
_KEYS = {
    r"\bover leaves\b": "conditions leaves",
    r"\bfixed and over\b": "aim.fixed and conditions",
    r"(toml: )(goal|threshold|quantile|probability|stop_regret|subject_to|fixed|output)\b": (
        r"\1aim.\2"
    ),
    r"\b(another|a new) path\b": r"\1 journal",
    r", or pass a plan as initial": "",
    r" The runs so far are kept only if run_campaign was given a path\.": "",
}


def _reworded(patterns: dict[str, Any], text: str) -> str:
    """A space in a pattern also matches a line's end, as summaries are wrapped."""
    for pattern, wording in patterns.items():
        text = re.sub(pattern.replace(" ", r"\s+"), wording, text)
    return text


with_flags = partial(_reworded, _FLAGS)
with_keys = partial(_reworded, _KEYS)
