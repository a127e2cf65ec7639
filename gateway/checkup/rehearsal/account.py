"""Tells who the CMS says signed in, and holds the roles that the settings name against the CMS's own."""

import difflib
from dataclasses import dataclass

from gateway.checkup.changes import Changes, at
from gateway.checkup.finding import Finding, fail, ok, warn
from gateway.checkup.rehearsal.browser import Browser
from gateway.checkup.rehearsal.setup import MERGE, Setup
from gateway.cms.profile import Profile
from gateway.cms.role_names import REQUIRED, named_roles, role_warnings, with_meant_roles
from gateway.cms.roles import plain

_OPERATOR = {"manage": "it may manage the gateway", "view": "it may view the console", None: "it is no operator"}


@dataclass(frozen=True)
class SignedIn:
    name: str
    roles: list[str]
    operator: str | None


async def ask_gateway(browser: Browser) -> SignedIn | str:
    """Or the reason why the gateway has no editor's session for it."""
    page = await browser.with_credentials_of(browser).send("GET", browser.url("/_gateway/api/session"), by_script=True)
    if page.status != 200:
        return page.refusal or str(page.status)
    select = page.answer.select
    operator = next((right for right in select("body.operator") if right in _OPERATOR), None)
    return SignedIn(select("body.account.name")[0], select("body.account.roles"), operator)


def describe(setup: Setup, who: SignedIn) -> list[Finding]:
    slips = role_warnings(setup.settings, setup.profile, who.roles)
    required = with_meant_roles(setup.settings, slips).second_factor.required
    needs_factor = required.everyone or setup.profile.may_have_any(who.roles, required.roles)
    factor = "a second factor is required of it" if needs_factor else "a second factor is its own choice"
    return [
        ok("account", f"{who.name}, with " + (f"the roles: {', '.join(who.roles)}" if who.roles else "no role")),
        ok("rights", f"{factor}; {_OPERATOR[who.operator]}"),
    ]


async def check_roles(setup: Setup, signed_in: Browser, who: SignedIn) -> list[Finding]:
    named = {key: roles for key, roles in named_roles(setup.settings).items() if roles}
    sure = {*map(plain, who.roles), *_probed_roles(setup.profile)}
    doubtful = {plain(role) for roles in named.values() for role in roles} - sure
    listed = await _listed_roles(setup, signed_in) if doubtful else {}
    if doubtful and not listed:
        hint = "Rehearse as an administrator." if setup.profile.rehearsal.roles else "Check their spelling in the CMS."
        return [warn("roles", f"the CMS did not list its roles, so not tried: {', '.join(sorted(doubtful))}", hint)]
    known = {role: role for role in sure} | listed
    wrong = [
        _not_the_cms(key, roles, known) for key, roles in named.items() if not known.keys() >= set(map(plain, roles))
    ]
    return wrong or ([ok("roles", "the CMS has all that the settings name")] if named else [])


def _probed_roles(profile: Profile) -> set[str]:
    calls = [*profile.whoami, *(profile.network.rights if profile.network else ())]
    return {call.role for call in calls if call.role}


async def _listed_roles(setup: Setup, browser: Browser) -> dict[str, str]:
    """Each with the label that the CMS shows for it."""
    if (rules := setup.profile.rehearsal.roles) is None:
        return {}
    page = await browser.send("GET", browser.url(rules.path), by_script=rules.select is None)
    if page.status != 200:
        return {}
    if rules.select:
        return {name: label for name, label in page.markup.options.get(rules.select, {}).items() if name}
    names, labels = page.answer.pick(rules.names), page.answer.pick(rules.labels)
    return dict(zip(names, labels if len(labels) == len(names) else names, strict=True))


def _not_the_cms(key: str, roles: tuple[str, ...], known: dict[str, str]) -> Finding:
    spellings = {text.lower(): name for name, label in known.items() for text in (label, name)}
    meant = [role if plain(role) in known else _nearest(role, spellings) for role in roles]
    changes: Changes = at(f"{key}.roles" if key == REQUIRED else key, list(dict.fromkeys(filter(None, meant))))
    if key == REQUIRED and None in meant:
        # Dropping the role would leave whoever was meant without a factor.
        changes = at(REQUIRED, "all")
    text = f"{key} names what the CMS does not have: {', '.join(role for role in roles if plain(role) not in known)}"
    return fail("roles", text, f"It has {', '.join(sorted(known))}. {MERGE}", changes)


def _nearest(role: str, spellings: dict[str, str]) -> str | None:
    near = difflib.get_close_matches(plain(role).lower(), spellings, n=1, cutoff=0.85)
    return spellings[near[0]] + role.removeprefix(plain(role)) if near else None
