"""Wires the watch on forms and routes that nobody declared."""

from gateway.app.rules import Rules
from gateway.config.settings import Settings
from gateway.pipeline.gate import Gate
from gateway.pipeline.guesses import Guesses
from gateway.pipeline.issuance import Issuance
from gateway.pipeline.login_forms import LoginFormWatch
from gateway.pipeline.passage import Passage
from gateway.pipeline.reception import Reception
from gateway.pipeline.undeclared import UndeclaredCredentials


def wire_login_forms(
    settings: Settings, rules: Rules, gate: Gate, passage: Passage, reception: Reception, issuance: Issuance
) -> LoginFormWatch:
    profile = issuance.profile
    guesses = Guesses(profile, rules.accounts, rules.attempts, rules.devices, gate.origins, gate.database)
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
        machine_networks=settings.machine_access.networks,
        passage=passage,
        forwarder=passage.forwarder,
        guesses=guesses,
        undeclared=undeclared,
    )
