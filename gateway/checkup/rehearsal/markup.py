"""Reads from a page what a browser would act on: its forms, links, scripts and policies."""

from contextlib import suppress
from dataclasses import dataclass, field
from html.parser import HTMLParser

_MOST_READ = 2**20
_TYPED = ("text", "email", "tel")


@dataclass
class Form:
    action: str
    method: str
    # What it would send as it stands.
    values: dict[str, str] = field(default_factory=dict, repr=False)
    typed: list[str] = field(default_factory=list)
    passwords: list[str] = field(default_factory=list)
    has_button: bool = False

    @property
    def is_login(self) -> bool:
        """With two password fields it is a registration, and with GET the password would be in the URL."""
        return self.method == "post" and len(self.passwords) == 1 and bool(self.typed)


@dataclass(frozen=True)
class Script:
    src: str
    nonce: str
    # A policy in a <meta> binds only what follows it.
    policies: tuple[str, ...]


class Markup(HTMLParser):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.forms: list[Form] = []
        self.links: list[str] = []
        self.languages: list[str] = []
        self.scripts: list[Script] = []
        self.policies: list[str] = []
        # By the name of the select: each value with its label.
        self.options: dict[str, dict[str, str]] = {}
        self._form: Form | None = None
        self._select = ""
        self._option: str | None = None
        # The parser gives up at some malformed declarations. What came before still counts.
        with suppress(AssertionError, ValueError):
            self.feed(text[:_MOST_READ])

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        found = {name: value or "" for name, value in reversed(attrs)}
        if language := found.get("hreflang") or (tag == "html" and found.get("lang")):
            self.languages.append(language.lower())
        match tag:
            case "a" | "link" if "href" in found and (tag == "a" or "hreflang" in found):
                self.links.append(found["href"])
            case "script":
                self.scripts.append(Script(found.get("src", ""), found.get("nonce", ""), tuple(self.policies)))
            case "meta" if found.get("http-equiv", "").lower() == "content-security-policy":
                self.policies.append(found.get("content", ""))
            case "form":
                self._form = Form(found.get("action", ""), found.get("method", "get").lower())
                self.forms.append(self._form)
            case "select":
                self._select = found.get("name", "")
            case "option":
                self._add_option(found)
            case "input" | "button" if self._form and found.get("name") and "disabled" not in found:
                _add_control(self._form, found.get("type", "text" if tag == "input" else "submit").lower(), found)

    def handle_data(self, data: str) -> None:
        if self._option is not None:
            self.options[self._select][self._option], self._option = data.strip(), None

    def handle_endtag(self, tag: str) -> None:
        self._option = None
        if tag == "form":
            self._form = None

    def _add_option(self, found: dict[str, str]) -> None:
        self._option = value = found.get("value", "")
        self.options.setdefault(self._select, {})[value] = value
        if self._form and self._select and ("selected" in found or self._select not in self._form.values):
            self._form.values[self._select] = value


def _add_control(form: Form, kind: str, found: dict[str, str]) -> None:
    name, value = found["name"], found.get("value", "")
    if kind in ("checkbox", "radio"):
        if "checked" in found:
            form.values[name] = value or "on"
    elif kind == "submit":
        # Enter presses the first.
        if not form.has_button:
            form.values[name], form.has_button = value, True
    elif kind not in ("button", "reset", "file", "image"):
        form.values[name] = value
        if kind == "password":
            form.passwords.append(name)
        elif kind in _TYPED and not form.passwords:
            form.typed.append(name)
