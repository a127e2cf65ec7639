"""The policy in force, and the overrides that make it differ from the file."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from gateway.cms.loader import profile_for_roles, role_problems
from gateway.cms.profile import Profile
from gateway.cms.role_names import RoleWarning, named_roles, role_warnings
from gateway.config.policy import NOT_POLICY, POLICY_KEYS, PolicyError, Shape, in_force, overridden, shape_of, value_of
from gateway.config.settings import Settings
from gateway.config.values import Many
from gateway.events.bus import Events
from gateway.events.event import Agent, Caller, Event, Kind, Resource, actor_name
from gateway.guards.accounts import Accounts
from gateway.guards.expiry import Expiry
from gateway.guards.factors.options import FactorPolicy
from gateway.guards.failban import Failban
from gateway.operations.asks import Ask, invalid
from gateway.refusal import Reason, Refusal
from gateway.store.database import Database
from gateway.store.overrides import Override
from gateway.store.state import Topic
from gateway.store.text import storable
from gateway.store.transaction import Transaction
from gateway.view import Time, View

_TIME_TO_UNDO = 60
# In a second. Under that, a panel hardly loads.
_FEWEST_READS = 0.5


class PolicyChange(Ask):
    set: dict[str, Any] = {}  # noqa: RUF012
    reset: Many[str] = ()
    # Make the change even if it shuts the caller out.
    confirm: bool = False


class SettingView(View):
    key: str
    value: Any
    # What holds without an override: the file's value, or the default.
    file_value: Any
    overridden: bool
    # Its override no longer fits the file, and is passed over.
    ignored: bool
    changed_at: Time | None
    changed_by: str | None
    shape: Shape
    nullable: bool
    choices: tuple[str, ...]


class PolicyView(View):
    read_only: bool
    settings: list[SettingView]
    # Of roles in any setting, those that only the file can set included.
    warnings: list[RoleWarning]


@dataclass
class PolicyOperations:
    database: Database
    from_file: Settings
    profile: Profile
    accounts: Accounts
    failban_under: Callable[[Settings], Failban]
    events: Events

    async def show(self, _by: Agent, _ask: Ask) -> PolicyView:
        """Show the policy in force, and where each value comes from."""
        overrides = await self.database.query(lambda tx: tx.overrides.all())
        settings, ignored = in_force(self.from_file, {key: each.value for key, each in overrides.items()})
        views = []
        for key in POLICY_KEYS:
            override, (shape, nullable, choices) = overrides.get(key), shape_of(key)
            views.append(
                SettingView(
                    key=key,
                    value=value_of(settings, key),
                    file_value=value_of(self.from_file, key),
                    overridden=override is not None,
                    ignored=key in ignored,
                    changed_at=override and override.changed_at,
                    changed_by=override and override.changed_by,
                    shape=shape,
                    nullable=nullable,
                    choices=choices,
                )
            )
        warnings = await self.database.query(lambda tx: _role_warnings(tx, settings, self.profile))
        return PolicyView(read_only=self.from_file.operators.read_only_policy, settings=views, warnings=warnings)

    async def change(self, by: Agent, ask: PolicyChange) -> PolicyView:
        """Set and reset overrides, all together or not at all."""
        # An override from before can always be taken back on the command line.
        if self.from_file.operators.read_only_policy and (ask.set or isinstance(by, Caller)):
            raise Refusal(Reason.FORBIDDEN, "operators.read_only_policy is set; change the settings file")
        await self.database.write(lambda tx: self._change(tx, by, ask))
        return await self.show(by, ask)

    async def _change(self, tx: Transaction, by: Agent, ask: PolicyChange) -> None:
        stored = await tx.overrides.values()
        before, ignored = in_force(self.from_file, stored)
        if unknown := set(ask.reset).difference(POLICY_KEYS, stored):
            raise invalid(dict.fromkeys(unknown, NOT_POLICY))
        kept = {key: value for key, value in stored.items() if key not in ask.reset}
        checked = self._checked({key: value for key, value in kept.items() if key not in ignored} | ask.set)
        await self._refuse_mistaken_roles(tx, checked, ask.set)
        wanted = kept | {key: value_of(checked, key) for key in ask.set}
        changed = [
            key for key in stored | wanted if (key in stored, stored.get(key)) != (key in wanted, wanted.get(key))
        ]
        if not changed:
            return
        after, _ = in_force(self.from_file, wanted)
        if isinstance(by, Caller) and not ask.confirm and (reason := await self._shuts_out(tx, by, after, changed)):
            raise Refusal(Reason.CONFIRMATION_REQUIRED, details={"shutOut": reason.value})
        for key in changed:
            if key in wanted:
                await tx.overrides.put(key, Override(wanted[key], tx.now, storable(actor_name(by) or "")))
            else:
                await tx.overrides.remove(key)
        await tx.state.announce(Topic.POLICY, ["overrides"], tx.now)
        self.events.record(tx, settings_changed(by, changed, before, after, "overrides"))

    async def _refuse_mistaken_roles(self, tx: Transaction, settings: Settings, keys: Collection[str]) -> None:
        """Only in what is being set: a slip in the file must not stand in the way of other changes."""
        if named_roles(settings).keys().isdisjoint(keys):
            return
        problems: dict[str, list[str]] = {}
        for warning in await _role_warnings(tx, settings, self.profile):
            if warning.is_error and warning.key in keys:
                problems.setdefault(warning.key, []).append(warning.message)
        if problems:
            raise invalid({key: ". ".join(messages) for key, messages in problems.items()})

    async def _shuts_out(self, tx: Transaction, by: Caller, settings: Settings, changed: list[str]) -> Reason | None:
        failban, session = self.failban_under(settings), await tx.sessions.get(by.session or "")
        if refusal := failban.outright(by.address) or failban.country_refusal(by):
            return refusal.reason
        if session is None:
            return None
        expiry, reads = Expiry(settings.sessions), settings.rate_limits.reads
        factors = FactorPolicy(settings.second_factor, self.accounts, has_mail=settings.mail.url is not None)
        options = await factors.options(tx, session.account)
        has_no_way = factors.requires(session.account.roles) and not (options.proofs or options.first_use)
        troubles = [
            ("sessions.max_lifetime", Reason.SESSION_EXPIRED, expiry.expires_at(session) < tx.now + _TIME_TO_UNDO),
            ("sessions.idle_timeout", Reason.SESSION_IDLE, settings.sessions.idle_timeout < _TIME_TO_UNDO),
            (
                "rate_limits.reads",
                Reason.RATE_LIMITED,
                reads is not None and reads.count / reads.period < _FEWEST_READS,
            ),
            ("second_factor.", Reason.SECOND_FACTOR_REQUIRED, has_no_way),
        ]
        return next((why for key, why, holds in troubles if holds and any(c.startswith(key) for c in changed)), None)

    def _checked(self, overrides: Mapping[str, Any]) -> Settings:
        try:
            settings = overridden(self.from_file, overrides)
        except PolicyError as error:
            raise invalid(error.problems) from None
        if problems := role_problems(settings, self.profile):
            raise invalid(problems)
        return settings


async def _role_warnings(tx: Transaction, settings: Settings, profile: Profile) -> list[RoleWarning]:
    """All accounts are read only for a role that the profile does not know."""
    if not any(named_roles(settings).values()):
        return []
    profile = profile_for_roles(profile, await tx.state.cms())
    return role_warnings(settings, profile) and role_warnings(settings, profile, await tx.accounts.roles())


def settings_changed(by: Agent | None, keys: list[str], before: Settings, after: Settings, source: str) -> Event:
    """Only the policy's values are kept: other settings hold secrets."""
    sides = {"before": before, "after": after}
    data = {side: {key: value_of(each, key) for key in keys if key in POLICY_KEYS} for side, each in sides.items()}
    resource = Resource("settings", ", ".join(keys))
    return Event(Kind.SETTINGS_CHANGED, by, details={"keys": keys, "source": source}, resource=resource, data=data)
