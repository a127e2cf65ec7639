"""A run of the gateway's own calls to the CMS: what it has found so far, and how it can go wrong."""

import re
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from gateway.cms.message import Answer
from gateway.cms.names import likeness
from gateway.cms.session import CmsSession
from gateway.cms.terms import Call
from gateway.refusal import Reason, Refusal


class Misfit(Refusal):
    """The CMS answered, but not as the profile expects."""

    def __init__(self, cause: str, answered: int | None = None, *, denied: bool = False) -> None:
        super().__init__(Reason.UPSTREAM_UNAVAILABLE, cause)
        self.answered = answered
        self.denied = denied

    @property
    def cms_failed(self) -> bool:
        return self.answered is not None and is_fault(self.answered)

    @property
    def turned_down(self) -> bool:
        """The CMS said no to the session, and did not merely fail."""
        return self.answered is not None and not self.cms_failed


def is_fault(status: int) -> bool:
    """A crash or the CMS's own rate limit, which says nothing about what was asked."""
    return status >= 500 or status == 429


def _compared(name: str) -> str:
    """A cookie may have a plus for a space."""
    return likeness(name.replace("+", " "))


@dataclass
class Conversation:
    """A run of calls, with what they have found so far."""

    session: CmsSession
    # What a relative path starts from.
    location: str = "/"
    found: dict[str, list[str]] = field(default_factory=dict, repr=False)
    # Those whose probe the CMS failed to answer, and those that it answered with neither a yes nor a no.
    unsure_roles: list[str] = field(default_factory=list)
    unclear_roles: list[str] = field(default_factory=list)
    # The last answer that was `ok`, and the last that was not.
    answer: Answer | None = field(default=None, repr=False)
    declined: Answer | None = field(default=None, repr=False)
    # What the answers so far have set, such as a CSRF cookie of whatever name.
    cookies: dict[str, str] = field(default_factory=dict, repr=False)
    # Whether a call's `otherwise` is tried after a 5xx too, and whether one has been.
    tries_after_crash: bool = False
    fell_back: bool = False
    follows_host: bool = False
    # Whom the session's cookies name. An answer about anyone else is one that a cache has kept.
    owners: frozenset[str] = frozenset()
    _random: str = field(default_factory=lambda: secrets.token_hex(16), repr=False)

    def first(self, name: str) -> str | None:
        return next(filter(None, self.found.get(name, ())), None)

    def needs(self, call: Call, *, was_probed: bool) -> bool:
        """A probe that is spared shares the doubt about the role that it narrows, unless another has settled it."""
        roles = self.found.get("roles", ())
        if call.role in roles and not call.take:
            return False
        if not call.narrows or call.narrows in roles:
            return True
        if call.role and call.narrows in self.unsure_roles:
            self.unsure_roles.append(call.role)
        if call.role and call.narrows in self.unclear_roles and not was_probed:
            self.unclear_roles.append(call.role)
        return False

    def is_about_another(self, call: Call, answer: Answer) -> bool:
        name = answer.first(call.take.get("name")) if self.owners else None
        return name is not None and _compared(name) not in map(_compared, self.owners)

    def grant(self, role: str) -> None:
        self.found["roles"] = list(dict.fromkeys([*self.found.get("roles", ()), role]))
        self.unsure_roles = [each for each in self.unsure_roles if each != role]
        self.unclear_roles = [each for each in self.unclear_roles if each != role]

    def fill(self, template: str, escape: Callable[[str], str] = str) -> str:
        session = self.session
        own = {"device": session.device, "origin": f"{session.scheme}://{session.host}", "random": self._random}
        own |= {credential.kind.strip("()"): credential.value for credential in session.credentials}
        text = re.sub(r"\{(\w+)\}", lambda found: escape(self.first(found[1]) or own.get(found[1], "")), template)
        if not text.isprintable():
            raise Misfit("the CMS gave a value that cannot be sent back to it")
        return text

    def fill_all(self, templates: Mapping[str, object]) -> dict[str, Any]:
        return {name: self._filled(template) for name, template in templates.items()}

    def _filled(self, template: object) -> object:
        if isinstance(template, list):
            return [self._filled(each) for each in template]
        if isinstance(template, dict):
            return self.fill_all(template)
        return self.fill(template) if isinstance(template, str) else template
