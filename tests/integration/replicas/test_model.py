"""Random histories over two gateways, compared step by step with a small model of the rules."""

import asyncio
import itertools
from collections import defaultdict
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from gateway.clock import Clock
from tests.support.client import Client, new_http
from tests.support.lab import Lab
from tests.support.stand_in import StandIn

IDLE, STEP, LIFETIME, LOCK, WINDOW, BAN, ATTEMPTS, VIOLATIONS = 600, 30, 1500, 300, 200, 400, 3, 4
RULES = {
    "lockout": {"max_attempts": ATTEMPTS, "duration": f"{LOCK}s", "forget_after": "30d"},
    "failban": {"max_violations": VIOLATIONS, "window": f"{WINDOW}s", "duration": f"{BAN}s"},
}
ADDRESSES = ["192.0.2.1", "192.0.2.2"]
either = st.integers(0, 1)
any_session = st.integers(0, 3)


class StoppedClock(Clock):
    time = 2_000_000_000.0

    def now(self):
        return self.time


@dataclass
class Session:
    id: str
    account: int
    client: Client
    created: float
    active: float
    ended: str | None = None


class Model:
    def __init__(self, clock, policy):
        self.clock, self.policy, self.sessions = clock, policy, []
        self.failures, self.locked_until = defaultdict(int), defaultdict(float)
        self.violations, self.banned_until = defaultdict(list), defaultdict(float)

    def live(self, account=None):
        for session in self.sessions:
            end, reason = min(
                (session.created + LIFETIME, "session_expired"), (session.active + IDLE + STEP, "session_idle")
            )
            if not session.ended and self.clock.time >= end:
                session.ended = reason
        return [session for session in self.sessions if not session.ended and account in (None, session.account)]

    def log_in(self, account, address, right, known):
        now, counter = self.clock.time, (account, known)
        banned = self.banned_until[address] > now
        if banned and not known:
            return "address_banned"
        if self.locked_until[counter] > now:
            return "account_locked"
        if right:
            self.failures[counter] = 0
            if self.policy == "reject" and any(not known or s.client.device != known for s in self.live(account)):
                return "session_active"
            for session in self.live(account) if self.policy != "allow" else ():
                session.ended = "session_replaced"
            return "ok"
        if not banned:
            self.violations[address] = [at for at in self.violations[address] if at + WINDOW > now] + [now]
            if len(self.violations[address]) == VIOLATIONS:
                self.violations[address], self.banned_until[address] = [], now + BAN
        self.failures[counter] += 1
        if self.failures[counter] < ATTEMPTS:
            return "wrong"
        self.failures[counter], self.locked_until[counter] = 0, now + LOCK
        return "account_locked"

    def use(self, session, active):
        if session not in self.live():
            return session.ended
        if active and self.clock.time - session.active >= STEP:
            session.active = self.clock.time
        return "ok"


class Histories(RuleBasedStateMachine):
    def __init__(self, folder, database):
        super().__init__()
        self.runner, self.folder, self.database = asyncio.Runner(), folder, database
        self.run = self.runner.run
        self.model = None

    @initialize(policy=st.sampled_from(["replace", "reject", "allow"]))
    def start(self, policy):
        async def start():
            self.cms, self.lab = StandIn(), Lab(self.folder, new_http(), self.database)
            await self.cms.start()
            self.lab.clock = StoppedClock()
            sessions = {"idle_timeout": f"{IDLE}s", "max_lifetime": f"{LIFETIME}s", "on_second_login": policy}
            self.gateways = [await self.lab.start(self.cms, sessions=sessions, **RULES) for _ in range(2)]
            self.accounts = [await self.cms.new_account() for _ in range(2)]

        self.run(start())
        self.model, self.devices, self.numbers = Model(self.lab.clock, policy), {}, itertools.count(1)

    def teardown(self):
        if self.model:
            for stop in (self.lab.close, self.lab.http.close, self.cms.stop):
                self.run(stop())
        self.runner.close()

    @rule(on=either, account=either, address=st.sampled_from(ADDRESSES), from_last_device=st.booleans())
    def log_in(self, on, account, address, from_last_device):
        self._try_password(on, account, address, from_last_device, right=True)

    @rule(
        on=either,
        account=either,
        address=st.sampled_from(ADDRESSES),
        from_last_device=st.booleans(),
        times=st.integers(1, 3),
    )
    def guess(self, on, account, address, from_last_device, times):
        for number in range(times):
            self._try_password((on + number) % 2, account, address, from_last_device, right=False)

    def _try_password(self, on, account, address, from_last_device, right):
        gateway = self.gateways[on]
        client = gateway.client(address)
        known, cookie = self.devices.get(account, (None, None)) if from_last_device else (None, None)
        client.cookies = {"gateway_device": cookie} if known else {}
        result = self.run(client.log_in(self.accounts[account], None if right else "wrong"))
        outcome = result.reason or {200: "ok", 400: "wrong"}[result.status]
        assert outcome == self.model.log_in(account, address, right, known)
        if outcome == "ok":
            client.device, now = known or next(self.numbers), self.lab.clock.time
            self.devices[account] = (client.device, client.cookies["gateway_device"])
            client.address = "192.0.2.200"
            self.model.sessions.append(
                Session(gateway.events("session_created")[-1]["session"], account, client, now, now)
            )

    @precondition(lambda self: self.model.sessions)
    @rule(on=either, which=any_session, action=st.sampled_from(["work", "work", "renew", "log_out", "revoke"]))
    def act(self, on, which, action):
        session = self.model.sessions[-1 - which % len(self.model.sessions)]
        expected = self.model.use(session, active=action == "work")
        client = session.client.copy(url=self.gateways[on].url)
        if action == "work":
            assert self.run(client.work()) == expected
        elif action != "revoke":
            assert (self.run(getattr(self.cms, action)(client)).reason or "ok") == expected
        elif expected == "ok":
            self.run(self.gateways[on].revoke(session.id))
        if expected == "ok":
            session.ended = {"log_out": "session_closed", "revoke": "session_revoked"}.get(action)
            if action == "renew":
                session.client.token, session.client.cookies = client.token, client.cookies

    @rule(seconds=st.sampled_from([1, STEP - 1, STEP, WINDOW, LOCK, IDLE - 1, IDLE, IDLE + STEP]))
    def wait(self, seconds):
        self.lab.clock.time += seconds

    @rule(on=either)
    def sweep(self, on):
        self.run(self.gateways[on].sweep())
        assert len(set(map(str, self.cms.tokens.values()))) == len(self.model.live())

    @invariant()
    def the_live_sessions_are_the_model_s(self):
        assert self.run(self.gateways[0].metric("gateway_active_sessions")) == len(self.model.live())


@pytest.mark.every_engine
@pytest.mark.extended_on("mariadb")
def test_two_gateways_follow_the_model(tmp_path, new_database):
    quick = settings(max_examples=10, stateful_step_count=50, suppress_health_check=[HealthCheck.too_slow])
    run_state_machine_as_test(lambda: Histories(tmp_path, new_database()), settings=quick)
