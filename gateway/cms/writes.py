"""What a profile says about an editor's write, for the audit log."""

from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, model_validator

from gateway.cms.route import Match
from gateway.cms.terms import Call, Outcome, Pick
from gateway.config.values import Choice, Many, Section
from gateway.events.event import Kind


class After(StrEnum):
    REPLY = "reply"
    ASK = "ask"
    # The reply holds what is gone.
    REMOVED = "removed"
    NONE = "none"


class State(Section):
    """How to learn a resource's state, where the CMS tells it as JSON."""

    # The last call's answer is the state.
    ask: Many[Call] = ()
    after: Choice[After] = After.REPLY
    within: str | None = None


class Write(Match):
    skip: bool = False
    # It is recorded with no session too.
    anyone: bool = False
    event: Choice[Kind] = Kind.WRITE
    resource: Annotated[str, Field(pattern="^[a-z_]{1,32}$")] = "request"
    id: Pick | None = None
    account: Pick | None = None
    ok: Outcome | None = None
    state: State | None = None

    @model_validator(mode="after")
    def _is_the_cms_s_event(self) -> Self:
        if not self.event.startswith(("write", "user_", "api_token_", "password_reset_")):
            raise ValueError("takes the event write, password_reset_requested, or one of user_… and api_token_…")
        return self

    @property
    def reads_reply(self) -> bool:
        """Whether the reply's body has to be loaded."""
        picked = [selector for pick in (self.id, self.account) if pick for selector in pick.source]
        judged = self.ok.selectors if self.ok else ()
        return (self.state is not None and self.state.after in (After.REPLY, After.REMOVED)) or any(
            selector.removeprefix("reply.").startswith(("body", "text", "input"))
            for selector in (*(each for each in picked if each.startswith("reply.")), *judged)
        )
