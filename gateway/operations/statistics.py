"""The state of things now, and sums over the audit log."""

from dataclasses import dataclass

from gateway.events.event import Agent, Kind
from gateway.guards.expiry import Expiry
from gateway.operations.asks import Ask
from gateway.operations.audit import When, moment
from gateway.store.audit import Selection
from gateway.store.database import Database
from gateway.store.transaction import Transaction
from gateway.view import Time, View

_TOP = 8


class Period(Ask):
    since: When = "24h"


class Hour(View):
    start: Time
    logins: int
    failures: int


class Ranked(View):
    name: str
    count: int


class Statistics(View):
    active_sessions: int
    locked_accounts: int
    banned_addresses: int
    since: Time
    until: Time
    events: dict[str, int]
    # Only those in which somebody signed in or failed to.
    hours: list[Hour]
    # By failed logins.
    top_addresses: list[Ranked]
    top_countries: list[Ranked]
    top_accounts: list[Ranked]


@dataclass
class StatisticsOperations:
    database: Database
    expiry: Expiry

    async def summary(self, _by: Agent, ask: Period) -> Statistics:
        """Count sessions, locks and bans now, and events since a moment."""

        async def read(tx: Transaction) -> Statistics:
            since = moment(ask.since, tx.now)
            failed = Selection({"event": [Kind.LOGIN_FAILED.value]}, since)
            logins = await tx.audit.by_hour(Selection({"event": [Kind.LOGIN.value]}, since))
            failures = await tx.audit.by_hour(failed)

            async def top(column: str) -> list[Ranked]:
                return [Ranked(name=name, count=count) for name, count in await tx.audit.top(column, failed, _TOP)]

            return Statistics(
                active_sessions=await tx.sessions.count_live(self.expiry.cutoffs(tx.now)),
                locked_accounts=await tx.locks.count_accounts(tx.now),
                banned_addresses=await tx.bans.count(tx.now),
                since=since,
                until=tx.now,
                events=dict(await tx.audit.top("event", Selection({}, since), len(Kind))),
                hours=[
                    Hour(start=start, logins=logins.get(start, 0), failures=failures.get(start, 0))
                    for start in sorted(logins | failures)
                ],
                top_addresses=await top("address"),
                top_countries=await top("country"),
                top_accounts=await top("account"),
            )

        return await self.database.query_for_report(read)
