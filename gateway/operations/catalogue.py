"""All the operations, as the faces get them."""

from dataclasses import dataclass

from gateway.operations.accounts import AccountOperations
from gateway.operations.audit import AuditOperations
from gateway.operations.bans import BanOperations
from gateway.operations.identities import IdentityOperations
from gateway.operations.own_account import OwnAccountOperations
from gateway.operations.own_factors import OwnFactorOperations
from gateway.operations.passwords import PasswordOperations
from gateway.operations.policy import PolicyOperations
from gateway.operations.sessions import SessionOperations
from gateway.operations.statistics import StatisticsOperations


@dataclass(frozen=True)
class Operations:
    sessions: SessionOperations
    accounts: AccountOperations
    identities: IdentityOperations
    passwords: PasswordOperations
    bans: BanOperations
    audit: AuditOperations
    statistics: StatisticsOperations
    policy: PolicyOperations
    own_account: OwnAccountOperations
    own_factors: OwnFactorOperations
