"""The building blocks of a profile: picking a value, matching a reply, making a call."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue

from gateway.cms.patterns import Pattern
from gateway.config.values import HeaderName, Many, Section

_SELECTOR = re.compile(
    r"(reply\.)?((body|form|query|param|header|cookie|input|value)\.\S+|path(\.[1-9])?|(raw_)?target|method|text)"
)


def _selector(text: str) -> str:
    if not _SELECTOR.fullmatch(text):
        raise ValueError(
            "is not a selector; write text, or body, query, param, form, header, cookie, input or value with .NAME, "
            "or path, target or method"
        )
    return text


Selector = Annotated[str, AfterValidator(_selector)]
Method = Annotated[str, AfterValidator(str.upper)]
Conditions = dict[Selector, Pattern]


class Extract(Section):
    """The values of one or more selectors; with a pattern, its first group in each."""

    source: Many[Selector] = Field(alias="from")
    pattern: Pattern | None = None
    # Each value with its selector before it, so that two fields with the same value stay apart.
    labelled: bool = False
    # Only the first selector that picks anything.
    first: bool = False
    # Every match of the pattern in a value, and not only the first.
    every: bool = False
    # It is HTML, whose entities are to be read.
    unescape: bool = False


Pick = Annotated[
    Extract,
    BeforeValidator(
        lambda value: value if isinstance(value, dict) else {"from": value},
        json_schema_input_type=str | list[str] | Extract,
    ),
]


class Outcome(Section):
    """Matches a reply."""

    status: Many[int]
    where: Conditions = Field(default_factory=dict)
    alternative: "Outcome | None" = Field(None, alias="or")

    @property
    def selectors(self) -> list[str]:
        return [*self.where, *(self.alternative.selectors if self.alternative else ())]


class Call(Section):
    """A request that the gateway makes itself, with a session's credentials."""

    method: Method = "GET"
    path: str
    headers: dict[HeaderName, str] = Field(default_factory=dict)
    cookies: dict[HeaderName, str] = Field(default_factory=dict)
    body: dict[str, JsonValue] | None = None
    ok: Outcome = Outcome(status=(200,))
    optional: bool = False
    take: dict[str, Pick] = Field(default_factory=dict)
    role: str | None = None
    # It is made only for a session that an earlier call has shown to have this role.
    narrows: str | None = None
    # The CMS's no to the session. By default 401, 403, or a redirect to a login page.
    denied: Outcome | None = None
    # The session is signed in, but has a step to take before it is shown anything. Its rights then count as not told.
    held_up: Outcome | None = None
    # If it is neither `ok` nor, by a `denied` of its own, denied: these are made in place of the rest of the list.
    otherwise: Many["Call"] = ()
    # If it passes, the rest of the list is spared.
    last: bool = False
    # A probe that is answered with neither a yes nor a no gives its role as unconfirmed.
    in_doubt: bool = False
    # It is tried with the first few values that were taken under this name, as `{each}` in its path, until one is `ok`.
    each: str | None = None
