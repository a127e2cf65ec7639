"""Finds the roles in the settings that the CMS may not have, and the role that was meant."""

import difflib
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from enum import StrEnum

from gateway.cms.profile import Profile
from gateway.config.document import printable
from gateway.config.settings import Settings
from gateway.view import View

REQUIRED = "second_factor.required"
# What follows a role's name: the site of a network, or a remark.
_QUALIFIER = re.compile(r"@| \(")
_LONGEST_SHOWN = 80
# A slip in a word of five letters meets this, and auditor for editor does not.
_LEAST_LIKENESS = 0.8


class Doubt(StrEnum):
    # A display name or a near miss of a known role.
    MISTAKEN = "mistaken"
    MALFORMED = "malformed"
    # It may be a custom role, whose holders have yet to sign in.
    UNSEEN = "unseen"


class RoleWarning(View):
    key: str
    role: str
    doubt: Doubt
    meant: str | None
    message: str

    @property
    def is_error(self) -> bool:
        return self.doubt is not Doubt.UNSEEN


def named_roles(settings: Settings) -> dict[str, tuple[str, ...]]:
    return {
        REQUIRED: settings.second_factor.required.roles,
        "sessions.exempt.roles": settings.sessions.exempt.roles,
        "operators.view.roles": settings.operators.view.roles,
        "operators.manage.roles": settings.operators.manage.roles,
        "upstream.member_roles": settings.upstream.member_roles,
    }


def role_warnings(settings: Settings, profile: Profile, seen: Iterable[str] = ()) -> list[RoleWarning]:
    """`seen` are the roles of the accounts on record. They can only matter if there is a warning without them."""
    probed = (call.role for call in profile.whoami)
    members = (role for role in profile.member_roles if role not in settings.upstream.member_roles)
    declared = [*profile.roles.stock, *filter(None, [profile.top_role, *probed]), *members]
    known = dict.fromkeys(map(_name_of, [*declared, *sorted(seen)]))
    return [
        _warning(key, role, profile, known)
        for key, roles in named_roles(settings).items()
        for role in dict.fromkeys(roles)
        if _name_of(role) not in known
    ]


def with_meant_roles(settings: Settings, warnings: Iterable[RoleWarning]) -> Settings:
    """A slip must not leave the factor off. It never grants or spares anything, so other settings stay as written."""
    meant = [warning.meant for warning in warnings if warning.key == REQUIRED and warning.meant]
    if not meant:
        return settings
    factor = settings.second_factor
    required = replace(factor.required, roles=tuple(dict.fromkeys([*factor.required.roles, *meant])))
    return settings.model_copy(update={"second_factor": factor.model_copy(update={"required": required})})


def _warning(key: str, role: str, profile: Profile, known: Collection[str]) -> RoleWarning:
    name, stock, meant = _name_of(role), profile.roles.stock, None
    if code := _closest(name, profile, known):
        meant = code + role.removeprefix(name)
        doubt, text = Doubt.MISTAKEN, f"is not a role's code; write {printable(meant)}"
    elif stock and (not name or name != name.lower() or any(map(str.isspace, name))):
        doubt, text = Doubt.MALFORMED, f"is not a role's code, which is written like {next(iter(stock))}"
    else:
        doubt, text = Doubt.UNSEEN, "is no stock role, and no account that has signed in has it"
    return RoleWarning(
        key=key, role=role, doubt=doubt, meant=meant, message=f'"{printable(role[:_LONGEST_SHOWN])}" {text}'
    )


def _closest(name: str, profile: Profile, known: Collection[str]) -> str | None:
    rules, codes = profile.roles, dict[str, str]()
    for code in known:
        inner = rules.name_in_code and rules.name_in_code.search(code)
        for spelling in (code, *rules.stock.get(code, ()), *([inner[1]] if inner and inner[1] else [])):
            codes.setdefault(_letters(spelling), code)
    if not (typed := _letters(name)):
        return None
    # With another number, such as editor2, it is a role of its own.
    alike = [each for each in codes if abs(len(each) - len(typed)) <= 1 and _digits(each) == _digits(typed)]
    return next((codes[each] for each in difflib.get_close_matches(typed, alike, 1, _LEAST_LIKENESS)), None)


def _name_of(role: str) -> str:
    return _QUALIFIER.split(role, maxsplit=1)[0]


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def _digits(text: str) -> str:
    return "".join(filter(str.isdigit, text))
