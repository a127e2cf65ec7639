"""A sign-in that waits for its second factor, in the form in which it is sealed. It holds no password."""

import base64
import json
from dataclasses import asdict, dataclass, field

from multidict import CIMultiDict

from gateway.cms.session import Identity
from gateway.guards.passwords import Fingerprint
from gateway.proxy.reply import Reply


@dataclass(frozen=True)
class HeldSignIn:
    reply: Reply = field(repr=False)
    identity: Identity
    typed_name: str | None
    cookie_lifetime: float | None
    carried_sessions: frozenset[str]
    password: Fingerprint | None
    sso: bool
    mark: str

    def to_bytes(self) -> bytes:
        body = self.reply.body if isinstance(self.reply.body, bytes) else b""
        reply = [self.reply.status, list(self.reply.headers.items()), base64.b64encode(body).decode()]
        rest = [asdict(self.identity), self.typed_name, self.cookie_lifetime, list(self.carried_sessions)]
        return json.dumps([reply, *rest, self.password and asdict(self.password), self.sso, self.mark]).encode()

    @classmethod
    def from_bytes(cls, raw: bytes) -> "HeldSignIn":
        (status, headers, body), identity, typed_name, lifetime, carried, password, sso, mark = json.loads(raw)
        reply = Reply(status, CIMultiDict((n, v) for n, v in headers if n.lower() != "date"), base64.b64decode(body))
        identity = {name: tuple(value) if isinstance(value, list) else value for name, value in identity.items()}
        return cls(
            reply,
            Identity(**identity),
            typed_name,
            lifetime,
            frozenset(carried),
            password and Fingerprint(**password),
            sso,
            mark,
        )
