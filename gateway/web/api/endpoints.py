"""The table of the JSON routes. The server and the OpenAPI file are both made from it."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_type_hints

from gateway.guards.operators import Right
from gateway.operations.accounts import AccountOperations
from gateway.operations.asks import Ask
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
class Endpoint:
    method: str
    path: str
    # None: any editor.
    needs: Right | None
    # A method that takes who is asking and an Ask. Its docstring is the route's summary.
    operation: Callable[..., Awaitable[Any]]

    @cached_property
    def ask(self) -> type[Ask]:
        model: type[Ask] = list(get_type_hints(self.operation).values())[1]
        return model

    @property
    def answer(self) -> Any:
        return get_type_hints(self.operation)["return"]

    @property
    def has_body(self) -> bool:
        return self.method in ("POST", "PUT", "PATCH")


ENDPOINTS = (
    Endpoint("GET", "api/stats", Right.VIEW, StatisticsOperations.summary),
    Endpoint("GET", "api/sessions", Right.VIEW, SessionOperations.page),
    Endpoint("DELETE", "api/sessions", Right.MANAGE, SessionOperations.revoke_all),
    Endpoint("DELETE", "api/sessions/{id}", Right.MANAGE, SessionOperations.revoke),
    Endpoint("GET", "api/accounts", Right.VIEW, AccountOperations.page),
    Endpoint("GET", "api/accounts/{account}", Right.VIEW, AccountOperations.one),
    Endpoint("DELETE", "api/accounts/{account}", Right.MANAGE, IdentityOperations.forget),
    Endpoint("POST", "api/accounts/{account}/confirm", Right.MANAGE, IdentityOperations.confirm),
    Endpoint("POST", "api/accounts/{account}/unlock", Right.MANAGE, AccountOperations.unlock),
    Endpoint("PUT", "api/accounts/{account}/email", Right.MANAGE, AccountOperations.set_email),
    Endpoint("DELETE", "api/accounts/{account}/factors", Right.MANAGE, AccountOperations.reset_factors),
    Endpoint("POST", "api/accounts/{account}/enrolment-code", Right.MANAGE, AccountOperations.enrolment_code),
    Endpoint("POST", "api/accounts/{account}/expire-password", Right.MANAGE, PasswordOperations.expire),
    Endpoint("POST", "api/passwords/expire", Right.MANAGE, PasswordOperations.expire_all),
    Endpoint("GET", "api/listed-accounts", Right.VIEW, IdentityOperations.listed),
    Endpoint("GET", "api/unconfirmed-accounts", Right.VIEW, AccountOperations.unconfirmed),
    Endpoint("GET", "api/locks", Right.VIEW, AccountOperations.locks),
    Endpoint("GET", "api/bans", Right.VIEW, BanOperations.page),
    Endpoint("POST", "api/bans", Right.MANAGE, BanOperations.add),
    Endpoint("DELETE", "api/bans", Right.MANAGE, BanOperations.remove),
    Endpoint("GET", "api/audit", Right.VIEW, AuditOperations.page),
    Endpoint("GET", "api/audit/export", Right.VIEW, AuditOperations.export),
    Endpoint("GET", "api/audit/{id}", Right.VIEW, AuditOperations.one),
    Endpoint("GET", "api/settings", Right.VIEW, PolicyOperations.show),
    Endpoint("PATCH", "api/settings", Right.MANAGE, PolicyOperations.change),
    Endpoint("GET", "api/account/sessions", None, OwnAccountOperations.sessions),
    Endpoint("DELETE", "api/account/sessions/{id}", None, OwnAccountOperations.end_session),
    Endpoint("GET", "api/account/history", None, OwnAccountOperations.history),
    Endpoint("GET", "api/account/factors", None, OwnFactorOperations.show),
    Endpoint("POST", "api/account/proof", None, OwnFactorOperations.prove),
    Endpoint("POST", "api/account/factors/email", None, OwnFactorOperations.add_email),
    Endpoint("DELETE", "api/account/factors/{id}", None, OwnFactorOperations.remove),
    Endpoint("POST", "api/account/recovery-codes", None, OwnFactorOperations.renew_recovery_codes),
    Endpoint("DELETE", "api/account/trusted-devices/{id}", None, OwnFactorOperations.distrust),
)
