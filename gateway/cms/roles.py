"""Roles that say more than the CMS's name for them: where they hold, what they may do, and how sure they are.

A qualified role matches no role in the settings, so it grants nothing. A requirement goes by its plain name.
"""

import re

# Beside a member's roles: the account may do more than they say.
EXTRA_RIGHTS = "(extra rights)"
# Beside the roles that probes have shown: it may have one that no probe is for.
OTHER_ROLE = "(role not told)"
# It may have any role.
UNKNOWN_RIGHTS = "(rights not told)"

_MEMBER = " (member)"
_UNCONFIRMED = " (unconfirmed)"
_QUALIFIER = re.compile(r"@| \(")


def as_member(role: str) -> str:
    return role + _MEMBER


def is_marked_as_member(role: str) -> bool:
    return role.endswith(_MEMBER)


def unconfirmed(role: str) -> str:
    return role + _UNCONFIRMED


def is_unconfirmed(role: str) -> bool:
    return _UNCONFIRMED in role


def on_site(role: str, site: str) -> str:
    return f"{role}@{site}"


def plain(role: str) -> str:
    return _QUALIFIER.split(role, maxsplit=1)[0]
