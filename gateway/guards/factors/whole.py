"""The parts of the second factor that a sign-in and the routes use."""

from dataclasses import dataclass

from gateway.guards.factors.challenges import Challenges
from gateway.guards.factors.checkpoint import Checkpoint
from gateway.guards.factors.email_codes import EmailCodes
from gateway.guards.factors.enrolment import Enrolling
from gateway.guards.factors.keyring import Keyring
from gateway.guards.factors.options import FactorPolicy
from gateway.guards.factors.proofs import Proofs


@dataclass(frozen=True)
class Factors:
    policy: FactorPolicy
    challenges: Challenges
    checkpoint: Checkpoint
    email_codes: EmailCodes
    proofs: Proofs
    keyring: Keyring
    enrolling: Enrolling
