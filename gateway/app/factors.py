"""Wires the second factor."""

from gateway.app.core import Core
from gateway.events.notifications import Notifications
from gateway.guards.account_changes import AccountChanges
from gateway.guards.devices import Devices
from gateway.guards.factors.challenges import Challenges
from gateway.guards.factors.checkpoint import Checkpoint
from gateway.guards.factors.email_codes import EmailCodes
from gateway.guards.factors.enrolment import Enrolling
from gateway.guards.factors.keyring import Keyring
from gateway.guards.factors.limits import Limits
from gateway.guards.factors.paper_codes import PaperCodes
from gateway.guards.factors.passkeys import Passkeys
from gateway.guards.factors.proofs import Proofs
from gateway.guards.factors.whole import Factors


def wire_factors(
    challenges: Challenges, devices: Devices, changes: AccountChanges, notifications: Notifications, core: Core
) -> Factors:
    policy, key, sealing, events = challenges.policy, challenges.key, challenges.sealing, challenges.events
    settings, database = policy.settings, core.database
    limits, paper_codes, passkeys = Limits(settings.limits, key, events), PaperCodes(key), Passkeys(sealing)
    email_codes = EmailCodes(settings.email, challenges, limits, notifications, core.hashes, key, database, events)
    proofs = Proofs(policy, challenges, limits, email_codes, paper_codes, passkeys, sealing, database, events)
    keyring = Keyring(policy, challenges, limits, paper_codes, events)
    enrolling = Enrolling(policy, challenges, proofs, keyring, email_codes, passkeys, changes, sealing, database)
    checkpoint = Checkpoint(policy, challenges, limits, devices, events)
    return Factors(policy, challenges, checkpoint, email_codes, proofs, keyring, enrolling)
