"""Recognises a request that the CMS makes to itself with an editor's cookies, as WordPress does to test a change.

The CMS is given one more cookie to copy, which no browser ever gets. It says where the editor's own request came from.
"""

import ipaddress
import json
from collections.abc import Callable

from gateway.clock import Clock
from gateway.config.values import IPAddress
from gateway.memo import Memo
from gateway.pipeline.visit import SELF_CALL_COOKIE, Visit
from gateway.store.keys import Key

_PERIOD = 120
_TO_COOKIE, _FROM_COOKIE = str.maketrans("+/=", "-_."), str.maketrans("-_.", "+/=")


class SelfCalls:
    def __init__(self, key: Key, clock: Clock, country_of: Callable[[IPAddress], str | None]) -> None:
        self._key = key
        self._clock = clock
        self._country_of = country_of
        self._sealed = Memo(lambda facts: key.seal(facts.encode(), SELF_CALL_COOKIE).translate(_TO_COOKIE))

    def mark(self, visit: Visit) -> str:
        """A self-call hands on the mark that it came with, so a chain of them cannot outlast it."""
        if visit.is_self_call:
            return visit.cookie(SELF_CALL_COOKIE) or ""
        until = (self._clock.now() // _PERIOD + 2) * _PERIOD
        return self._sealed[json.dumps([until, visit.provenance.address_text, visit.caller.user_agent])]

    def recognise(self, visit: Visit) -> None:
        """It is then judged as coming from the editor's browser, and is no activity."""
        mark = visit.cookie(SELF_CALL_COOKIE)
        if mark and (facts := self._key.unseal(mark.translate(_FROM_COOKIE), SELF_CALL_COOKIE)):
            until, text, agent = json.loads(facts)
            if until > self._clock.now():
                address = ipaddress.ip_address(text)
                visit.caller = visit.caller._replace(
                    address=address, user_agent=agent, country=self._country_of(address)
                )
                visit.is_self_call = True
