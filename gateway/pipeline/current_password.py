"""Counts a signed-in caller's guesses at the current password, which a form for changing it asks for."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from gateway.cms.message import Answer, Question
from gateway.cms.route import Route
from gateway.guards.attempts import Attempt, Attempts
from gateway.guards.devices import Devices
from gateway.pipeline.visit import DEVICE_COOKIE, LostReply, Visit


@dataclass
class CurrentPassword:
    attempts: Attempts
    devices: Devices

    @asynccontextmanager
    async def counting(self, visit: Visit, route: Route, question: Question) -> AsyncIterator[bool]:
        """Around the exchange with the CMS. Yields whether it is counted, and so has to end in time."""
        rules, session = route.password, visit.session
        if not (session and rules and rules.current and rules.wrong and any(question.select(rules.current))):
            yield False
            return
        proof = self.devices.read(visit.cookie(DEVICE_COOKIE))
        reservation = await self.attempts.reserve(
            Attempt(visit.acting, proof, session.account.name, account=session.account)
        )
        try:
            yield True
        finally:
            answer = visit.reply and Answer(visit.reply)
            failed = answer.may_show(rules.wrong) if answer else visit.lost_reply is LostReply.TOO_LARGE
            if failed or visit.lost_reply or (answer and not answer.shows(route.ok)):
                await self.attempts.count(reservation, failed=failed)
            else:
                await self.attempts.release_soon(reservation)
