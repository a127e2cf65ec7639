"""Reads a YAML file into a typed model, and reports every problem by file, line and key."""

import codecs
import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

Model = TypeVar("Model", bound=BaseModel)
Key = tuple[str | int, ...]

_EMPTY = object()
# A request to the API is a document too, and finding the key that was meant takes time for each.
_MOST_PROBLEMS = 100
_LONGEST_KEY = 64
_VARIABLE = re.compile(r"\$\$\{|\$\{(\w+)(?::-([^}]*))?\}")
_SYNTAX_HINTS = {
    "\t": "use spaces, not tabs",
    "\xa0": "replace the no-break spaces with plain ones",
    "```": "remove the lines of backticks",
    "": "check the indentation, brackets and quotes here and just above",
}
_MESSAGES = {
    "missing": "is required",
    "model_type": "takes keys under it, not a single value or a list",
    "dict_type": "takes keys under it, not a single value or a list",
    "too_short": "needs at least one entry",
    "tuple_type": "takes a list",
    "string_type": "takes one piece of text",
    "int_type": "takes a whole number",
    "int_parsing": "takes a whole number",
    "bool_type": "takes true or false",
    "bool_parsing": "takes true or false",
}


class SettingsError(Exception):
    """Stops the start. Its lines are for a person, and hold no secret."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))


@dataclass
class Document:
    """A file's values, all still text, with the line that each stands on."""

    name: str
    folder: Path
    data: dict[str, Any] = field(default_factory=dict)
    _lines: dict[Key, int] = field(default_factory=dict)
    _flags: dict[Key, str] = field(default_factory=dict)
    _problems: dict[Key, str] = field(default_factory=dict)
    _code_page_unknown: bool = False

    @classmethod
    def read(cls, path: Path, environment: Mapping[str, str] | None = None) -> "Document":
        """`${NAME}` is expanded only where an environment is given."""
        document = cls(str(path), path.absolute().parent)
        text, document._code_page_unknown = _read_settings_text(path)
        root = _compose(path, text)
        try:
            data = None if root is None else document._convert(root, (), environment)
        except RecursionError:
            raise SettingsError(f"{path}: an alias refers to itself") from None
        if not isinstance(data, dict | None):
            raise SettingsError(f"{path}:1: the file must hold keys and values, such as `key: value`")
        document.data = data or {}
        return document

    def override(self, key: tuple[str, ...], value: object, flag: str) -> None:
        section = self.data
        for part in key[:-1]:
            if not isinstance(section.get(part), dict):
                section[part] = {}
            section = section[part]
        section[key[-1]] = value
        self._flags[key] = flag
        self._problems.pop(key, None)

    def stands_at(self, key: Key, written: Key) -> None:
        self._lines[key] = self._line(written)

    def complain(self, key: Key, message: str) -> None:
        """Keeps the first complaint about a key: later ones are its echoes."""
        self._problems.setdefault(key, message)

    def validate(self, model: type[Model]) -> Model | None:
        try:
            return model.model_validate(_without_empty_sections(model, self.data), context={"folder": self.folder})
        except ValidationError as failure:
            for error in failure.errors(include_input=False, include_url=False)[:_MOST_PROBLEMS]:
                self.complain(self.as_written(error["loc"]), _explain(model, error))
            return None

    def section(self, model: type[Model], *key: str) -> Model | None:
        """One part by itself, if it is there and valid, so that it can be checked further whatever else is wrong."""
        data: object = self.data
        for part in key:
            data = data.get(part) if isinstance(data, dict) else None
        try:
            return model.model_validate(data, context={"folder": self.folder})
        except ValidationError:
            return None

    @property
    def problems(self) -> Mapping[Key, str]:
        return self._problems

    def error(self) -> SettingsError:
        return SettingsError(*(self._describe(key) for key in sorted(self._problems, key=self._line)))

    def _describe(self, key: Key) -> str:
        place = self._flags.get(key) or (f"{self.name}:{self._line(key)}" if self._lines else self.name)
        dotted = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")
        text = f"{place}: {dotted}: {self._problems[key]}" if dotted else f"{place}: {self._problems[key]}"
        return printable(text)

    def _line(self, key: Key) -> int:
        return next((self._lines[key[:end]] for end in range(len(key), 0, -1) if key[:end] in self._lines), 1)

    def as_written(self, key: Key) -> Key:
        """Without the steps that a short form leaves out: one value may stand for a list, and has no index."""
        written: Key = ()
        for part in key:
            is_short_form = part in (0, "[key]") or (part == "from" and written != ("mail",))
            if (*written, part) in self._lines or not is_short_form:
                written = (*written, part)
        return written

    def _convert(self, node: Node, key: Key, environment: Mapping[str, str] | None) -> object:
        if isinstance(node, MappingNode):
            mapping: dict[str, object] = {}
            for name_node, value_node in node.value:
                name = name_node.value if isinstance(name_node.value, str) else "?"
                if value_node.value == "" and (joined := re.match(r"([\w-]*)[:=\s]", name)):
                    # In braces, `key:value` is a key with no value. The value is not shown: it may be a password.
                    self._lines[*key, joined[1]] = name_node.start_mark.line + 1
                    self.complain((*key, joined[1]), "needs a colon and a space before its value")
                    continue
                inner = (*key, name)
                if name in mapping:
                    self.complain(inner, f"is set twice, first on line {self._lines[inner]}; keep one")
                self._lines[inner] = name_node.start_mark.line + 1
                mapping[name] = self._convert(value_node, inner, environment)
            # A key with nothing after it keeps its default. Only a written `null` turns something off.
            return {name: value for name, value in mapping.items() if value is not _EMPTY}
        if isinstance(node, SequenceNode):
            self._lines.update({(*key, index): item.start_mark.line + 1 for index, item in enumerate(node.value)})
            items = [self._convert(item, (*key, index), environment) for index, item in enumerate(node.value)]
            return [item for item in items if item is not _EMPTY]
        if node.tag == "tag:yaml.org,2002:null":
            return None if node.value or not key else _EMPTY
        # Scalars stay text until the model says what they are, so that `NO` or `007` is never reinterpreted.
        text: str = node.value
        if self._code_page_unknown and not text.isascii():
            self.complain(key, "has letters that depend on the file's code page; save the file as UTF-8")
        if environment is None or "${" not in text:
            return text
        return _VARIABLE.sub(self._expander(key, environment), text) or _EMPTY

    def _expander(self, key: Key, environment: Mapping[str, str]) -> Callable[[re.Match[str]], str]:
        def expand(found: re.Match[str]) -> str:
            name, default = found.groups()
            if name is None:
                return "${"
            if default is None and name not in environment:
                self.complain(key, f"the environment variable {name} is not set; set it or write ${{{name}:-default}}")
            return environment.get(name) or default or ""

        return expand


def printable(text: str) -> str:
    """With escapes for whatever could steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def read_text(path: Path) -> str:
    """Decodes a file by its byte-order mark, else as UTF-8."""
    raw = path.read_bytes()
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    # With no mark, UTF-16 shows by the zero beside the first letter.
    return raw.decode("utf-16-le" if raw[1:2] == b"\0" else "utf-16-be" if raw[:1] == b"\0" else "utf-8-sig")


def _read_settings_text(path: Path) -> tuple[str, bool]:
    """The text, and whether it is in some code page: that does no harm in comments, but a value would be a guess."""
    try:
        return read_text(path), False
    except OSError as error:
        raise SettingsError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        return error.object.decode("ascii", "replace"), True


def _compose(path: Path, text: str) -> Node | None:
    try:
        root: Node | None = YAML(typ="safe", pure=True).compose(text)
    except (YAMLError, AssertionError, OverflowError, ValueError, RecursionError) as error:
        # The parser's own message quotes the line, which may hold a secret.
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else text[: getattr(error, "position", 0)].count("\n") + 1
        nearby = "".join(text.split("\n")[max(0, line - 2) : line])
        hint = next(hint for sign, hint in _SYNTAX_HINTS.items() if sign in nearby)
        raise SettingsError(f"{path}:{line}: is not valid YAML; {hint}") from None
    return root


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _without_empty_sections(model: type[BaseModel], data: object) -> object:
    """`lockout:` with every key under it commented out means the defaults."""
    if not isinstance(data, dict):
        return data
    result = dict(data)
    for name, spec in model.model_fields.items():
        if isinstance(spec.annotation, type) and issubclass(spec.annotation, BaseModel):
            inner = data.get(name)
            result[name] = _without_empty_sections(spec.annotation, {} if inner is None else inner)
    return result


def _explain(model: type[BaseModel], error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            for part in error["loc"][:-1]:
                if part in model.model_fields:
                    model = next(_models_in(model.model_fields[str(part)].annotation), model)
            known = [spec.alias or name for name, spec in model.model_fields.items()]
            near = difflib.get_close_matches(str(error["loc"][-1])[:_LONGEST_KEY].lower(), known, n=1)
            return f"is not a known key; did you mean {near[0]}?" if near else f"is not one of {', '.join(known)}"
        case "value_error":
            return str(context["error"])
        case "enum" | "literal_error":
            return f"must be {context['expected']}"
        case other:
            return _MESSAGES.get(other, error["msg"].replace("Input should", "must"))
