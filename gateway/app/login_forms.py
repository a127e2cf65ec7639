"""Wires the watch on forms and routes that nobody declared."""

from gateway.app.rules import Rules
from gateway.config.settings import Settings
from gateway.pipeline.api_tokens import ApiTokens
from gateway.pipeline.gate import Gate
from gateway.pipeline.guesses import Guesses
from gateway.pipeline.login_forms import LoginFormWatch
from gateway.pipeline.passage import Passage
from gateway.pipeline.reception import Reception
from gateway.pipeline.undeclared import UndeclaredCredentials


def wire_login_forms(
    settings: Settings, rules: Rules, gate: Gate, passage: Passage, reception: Reception, tokens: ApiTokens
) -> LoginFormWatch:
    issuance, profile = tokens.issuance, tokens.issuance.profile
    guesses = Guesses(profile, rules.accounts, rules.attempts, rules.devices, gate, gate.database)
    undeclared = UndeclaredCredentials(
        profile=profile,
        policy=settings.upstream.undeclared_logins,
        issuance=issuance,
        gate=gate,
        passage=passage,
        renewals=passage.observer.renewals,
        reception=reception,
        guesses=guesses,
        log=rules.log,
    )
    return LoginFormWatch(
        profile=profile,
        tokens=tokens,
        passage=passage,
        forwarder=passage.forwarder,
        guesses=guesses,
        undeclared=undeclared,
    )
