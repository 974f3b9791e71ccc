"""The words of a command and the files of a run, with Jinja's blanks in them.

A template holds its content and not its path, so that it reaches workers that share no disk.
"""

import codecs
import json
import os
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import jinja2
from jinja2 import meta, nodes
from jinja2.defaults import DEFAULT_NAMESPACE
from markupsafe import Markup, escape

from .journal import FilePath

_PREAMBLE = r"(?s)\ufeff?(?>\s|\{[%#].*?[%#]\})*"  # space, and Jinja's statements and comments
_XML_START = re.compile(_PREAMBLE + r"<[?!\w]")
_JSON_START = re.compile(_PREAMBLE + r'[\s\[]*\{\s*"')
_MARK = "\0"  # stands around a text in JSON until it is known whether the template quotes it
_QUOTED_OR_MARKED = re.compile(r'"(?:[^"\\]|\\.)*"|\0[^\0]*\0')


@jinja2.pass_context  # which also keeps Jinja from escaping constants in its own way
def _for_xml(_: Any, value: Any) -> Markup:
    if isinstance(value, Markup):
        return value
    text = json.dumps(value) if isinstance(value, bool) else str(escape(value))
    # As references, these outlast an attribute's folding of space, and suit any encoding.
    return Markup(re.sub(r"[^ -~]", lambda found: f"&#{ord(found[0])};", text))


@jinja2.pass_context
def _for_json(_: Any, value: Any) -> Markup:
    if isinstance(value, Markup):
        return value
    if isinstance(value, str | jinja2.Undefined):
        return Markup(_MARK + json.dumps(str(value))[1:-1] + _MARK)
    return Markup(json.dumps(value))


def _quoted_once(found: re.Match[str]) -> str:
    return found[0].replace(_MARK, '"' if found[0].startswith(_MARK) else "")


@lru_cache(maxsize=256)
def _compiled(text: str, language: str) -> jinja2.Template:
    return jinja2.Template(
        text,
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        newline_sequence="\r\n" if "\r\n" in text else "\n",
        autoescape=language != "text",
        finalize={"xml": _for_xml, "json": _for_json}.get(language),
    )


@dataclass(frozen=True)
class Template:
    """Text to fill in, or the bytes of a file that has no blanks."""

    label: str  # what messages call it
    content: str | bytes
    language: str = "text"
    is_executable: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.content, bytes):
            return
        try:
            _compiled(self.content, self.language)
        except jinja2.TemplateSyntaxError as error:
            raise ValueError(
                f"Line {error.lineno} of {self.label} is not valid Jinja: {error.message}. An "
                'input whose name Jinja cannot spell is {{ inputs["its name"] }}, and braces that '
                "are the program's own go between {% raw %} and {% endraw %}."
            ) from None

    @classmethod
    def of_file(cls, path: Path, name: str) -> Self:
        label = f"the template {name!r}"
        content = path.read_bytes()
        is_executable = os.access(path, os.X_OK)
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and b"{\0{" in content:
            raise ValueError(f"The template {path} is in UTF-16. Save it as UTF-8.")
        if b"\0" in content or not re.search(rb"\{[{%]", content):
            return cls(label, content, is_executable=is_executable)
        text = content.decode(errors="surrogateescape")  # so other encodings come out unchanged
        language = "text"
        if path.suffix.lower() == ".xml" or _XML_START.match(text):
            language = "xml"
        elif path.suffix.lower().endswith("json") or _JSON_START.match(text):
            language = "json"
        return cls(label, text, language, is_executable)

    def filled(self, inputs: dict[str, Any], seed: int) -> str:
        assert isinstance(self.content, str)
        variables = inputs | {"inputs": inputs, "seed": seed}
        text = _compiled(self.content, self.language).render(variables)
        return _QUOTED_OR_MARKED.sub(_quoted_once, text) if self.language == "json" else text

    def write(self, path: Path, inputs: dict[str, Any], seed: int) -> None:
        content = self.content
        if isinstance(content, str):
            content = self.filled(inputs, seed).encode(errors="surrogateescape")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        if self.is_executable:
            path.chmod(0o700)

    def names_used(self, known: Collection[str]) -> set[str]:
        """The inputs that it asks for, whether or not they are among those `known`."""
        if isinstance(self.content, bytes):
            return set()
        environment = jinja2.Environment()
        environment.globals.clear()  # or an input named `range` would go unseen
        tree = environment.parse(self.content)
        mentions = list(tree.find_all(nodes.Name))
        defined = {*DEFAULT_NAMESPACE, *(node.name for node in mentions if node.ctx != "load")}
        used = meta.find_undeclared_variables(tree) - {"inputs", "seed"} - (defined - set(known))
        keys = list(_keys_of_inputs(tree))
        if len(keys) < sum(node.name == "inputs" for node in mentions):
            used |= set(known)  # It takes them whole, as a loop does.
        return used | set(keys)


def _keys_of_inputs(tree: nodes.Template) -> Iterator[str]:
    """The names in ``inputs["name"]`` and ``inputs.name``."""
    whole = nodes.Name("inputs", "load")
    for item in tree.find_all(nodes.Getitem):
        if item.node == whole and isinstance(item.arg, nodes.Const):
            yield item.arg.value
    for attribute in tree.find_all(nodes.Getattr):
        if attribute.node == whole and not hasattr(dict, attribute.attr):
            yield attribute.attr


def read_templates(paths: Iterable[FilePath]) -> dict[str, Template]:
    """By their place in a run's folder. A folder brings all that is in it."""
    found: dict[str, Template] = {}
    for given in paths:
        path = Path(os.path.abspath(Path(given).expanduser()))
        if not path.exists():
            raise FileNotFoundError(f"templates lists {str(given)!r}, but there is no {path}.")
        for file in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
            name = file.relative_to(path.parent).as_posix()
            if name in found:
                raise ValueError(
                    f"Two templates are named {name!r}, and a run's folder can hold one. Rename "
                    "one, or list the folders that hold them."
                )
            found[name] = Template.of_file(file, name)
    return found


def check_blanks(templates: Iterable[Template], names: list[str]) -> None:
    """Refuse a blank that no input fills, and an input that fills no blank."""
    used: set[str] = set()
    for template in templates:
        used |= template.names_used(names)
        if unknown := sorted(map(str, used - set(names))):
            close = get_close_matches(unknown[0], [*names, "seed"], 1)
            guess = f" Did you mean {close[0]!r}?" if close else ""
            raise ValueError(
                f"No input is named {unknown[0]!r}, which {template.label} uses.{guess} The inputs "
                f'are {names}; write one that Jinja cannot spell as {{{{ inputs["its name"] }}}}.'
            )
    if unused := [name for name in names if name not in used]:
        name = unused[0]
        is_plain = name.isidentifier() and name not in ("inputs", "seed")
        blank = name if is_plain else f'inputs["{name}"]'
        raise ValueError(
            f"Neither the command nor a template uses the inputs {unused}, so the program would "
            f"never see them. Write {{{{ {blank} }}}} where it belongs, or drop that input."
        )
