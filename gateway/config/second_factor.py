"""The settings of the second factor."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from gateway.config.values import Choice, Duration, Many, RateText, Section, written


class Method(StrEnum):
    PASSKEY = "passkey"
    TOTP = "totp"
    EMAIL = "email"


class Enrolment(StrEnum):
    """What it takes to enrol at sign-in where no e-mail code can be sent."""

    FIRST_USE = "first_use"
    OPERATOR_CODE = "operator_code"


@dataclass(frozen=True)
class Required:
    everyone: bool = False
    roles: tuple[str, ...] = ()

    def as_written(self) -> object:
        return {"roles": list(self.roles)} if self.roles else "all" if self.everyone else "none"


class ByRole(Section):
    roles: Many[str]


def _required(value: object) -> Required:
    if isinstance(value, str) and (word := value.strip().lower()) in ("none", "all"):
        return Required(everyone=word == "all")
    roles = value.get("roles") if isinstance(value, dict) and len(value) == 1 else None
    roles = [roles] if isinstance(roles, str) else roles
    if not (isinstance(roles, list) and roles and all(isinstance(role, str) for role in roles)):
        raise ValueError("must be none, all, or {roles: [...]} with at least one role")
    return Required(roles=tuple(roles))


class EmailCodeSettings(Section):
    digits: Annotated[int, Field(ge=6, le=10)] = 6
    ttl: Duration = written("5m")
    max_attempts: Annotated[int, Field(ge=1, le=20)] = 5
    max_resends: Annotated[int, Field(ge=0, le=20)] = 3


class FactorLimits(Section):
    start_per_address: RateText | None = written("10/15m")
    start_per_account: RateText | None = written("5/15m")
    verify_per_address: RateText | None = written("20/15m")
    verify_per_account: RateText | None = written("10/15m")
    resend_per_address: RateText | None = written("10/15m")
    resend_per_account: RateText | None = written("5/15m")


class SecondFactorSettings(Section):
    required: Annotated[Required, PlainValidator(_required, json_schema_input_type=Literal["none", "all"] | ByRole)] = (
        written("none")
    )
    methods: Annotated[Many[Choice[Method]], Field(min_length=1)] = tuple(Method)
    enrolment: Choice[Enrolment] = Enrolment.FIRST_USE
    trust_device_for: Duration | None = written("30d")
    email: EmailCodeSettings = EmailCodeSettings()
    limits: FactorLimits = FactorLimits()
