"""Every setting, with its default."""

from enum import StrEnum
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, SecretStr, ValidationInfo, field_validator, model_validator

from gateway.config.database import DatabaseServer, DatabaseUrl
from gateway.config.notifications import MailSettings, NotificationSettings
from gateway.config.second_factor import Method, SecondFactorSettings
from gateway.config.values import (
    Choice,
    Count,
    Country,
    Duration,
    File,
    HeaderName,
    HeaderValue,
    Listen,
    Many,
    Networks,
    Origin,
    RateText,
    Secret,
    Section,
    SiteUrl,
    UrlPath,
    written,
)

DEFAULT_LISTEN = "127.0.0.1:8080"


class SecondLogin(StrEnum):
    REPLACE = "replace"
    REJECT = "reject"
    ALLOW = "allow"


class DeviceChange(StrEnum):
    LOG = "log"
    REVOKE = "revoke"


class Mode(StrEnum):
    ENFORCE = "enforce"
    REPORT = "report"


class Door(StrEnum):
    """A kind of door that the site's end users come through."""

    LOGIN = "login"
    REGISTER = "register"
    TOKEN = "token"  # noqa: S105


class UndeclaredLogins(StrEnum):
    SIGN_IN = "sign_in"
    REFUSE = "refuse"


FieldName = Annotated[str, Field(min_length=1, max_length=100)]


class LoginForm(Section):
    """A login form that the profile does not have: where it is posted, and its two fields."""

    path: Many[UrlPath]
    name: Annotated[Many[FieldName], Field(min_length=1)]
    password: FieldName


class UpstreamSettings(Section):
    url: SiteUrl
    profile: str
    admin_path: UrlPath | None = None
    login_path: UrlPath | None = None
    logins: Many[LoginForm] = ()
    undeclared_logins: Choice[UndeclaredLogins] = UndeclaredLogins.SIGN_IN
    member_roles: Many[str] = ()
    api_prefix: UrlPath | None = None
    public_paths: Many[UrlPath] = ()
    guarded_paths: Many[UrlPath] = ()
    sso_callbacks: Many[UrlPath] = ()
    impersonation_paths: Many[UrlPath] = ()
    websocket_paths: Many[UrlPath] = ()
    ca_file: File | None = None


class TlsSettings(Section):
    cert_file: File | None = None
    key_file: File | None = None

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("has a key_file but no cert_file")
        return self


class TimeoutSettings(Section):
    head: Duration = written("15s")
    silence: Duration = written("60s")
    keep_alive: Duration = written("75s")


class SecurityHeaderSettings(Section):
    enabled: bool = True
    set: Annotated[dict[HeaderName, HeaderValue | None], BeforeValidator(lambda value: value or {})] = {}  # noqa: RUF012


class GeoSettings(Section):
    database: File | None = None
    allow_countries: Many[Country] = ()
    block_countries: Many[Country] = ()
    block_unknown: bool = False

    @model_validator(mode="after")
    def _lists_have_a_database(self) -> Self:
        if not self.database and (self.allow_countries or self.block_countries or self.block_unknown):
            raise ValueError("needs a database, an .mmdb file, to tell countries by")
        return self


class MetricsSettings(Section):
    listen: Listen | None = written("127.0.0.1:9464")


class Exemptions(Section):
    accounts: Many[str] = ()
    roles: Many[str] = ()
    networks: Networks = ()


class SessionSettings(Section):
    # Declared before idle_timeout, whose check reads it.
    max_lifetime: Duration | None = written("12h")
    idle_timeout: Duration = written("30m")
    warn_before: Duration = written("1m")
    verify_every: Duration = written("1m")
    on_second_login: Choice[SecondLogin] = SecondLogin.REPLACE
    exempt: Exemptions = Exemptions()
    on_device_change: Choice[DeviceChange] = DeviceChange.LOG
    reload_header: HeaderName = "app.admin.tk"

    @field_validator("idle_timeout")
    @classmethod
    def _within_lifetime(cls, idle_timeout: float, info: ValidationInfo) -> float:
        if idle_timeout > (info.data.get("max_lifetime") or idle_timeout):
            raise ValueError("is longer than sessions.max_lifetime; shorten it, or raise max_lifetime")
        return idle_timeout


class LockoutSettings(Section):
    enabled: bool = True
    max_attempts: Count = 5
    duration: Duration = written("15m")
    reset_on_success: bool = True
    forget_after: Duration = written("24h")


class FailbanSettings(Section):
    enabled: bool = True
    max_violations: Count = 5
    window: Duration = written("5m")
    duration: Duration = written("15m")
    allow: Networks = ()
    deny: Networks = ()
    public_doors: Many[Choice[Door]] = ()
    geo: GeoSettings = GeoSettings()


class RateLimitSettings(Section):
    login: RateText | None = written("30/15m")
    public_auth: RateText | None = None
    reads: RateText | None = written("1200/1m")
    writes: RateText | None = written("240/1m")


class MachineAccessSettings(Section):
    networks: Networks = ()


class PasswordSettings(Section):
    max_age: Duration | None = None
    warn_before: Duration = written("7d")
    history: Annotated[int, Field(ge=0, le=100)] = 0
    # At most what every CMS takes.
    min_length: Annotated[int, Field(ge=1, le=64)] | None = None
    check_limit: RateText = written("10/1h")

    @property
    def has_a_rule(self) -> bool:
        return bool(self.max_age or self.history or self.min_length)


class AuditSettings(Section):
    retention: Duration | None = written("365d")
    max_data_size: Annotated[int, Field(ge=0, le=50_000)] = 10_000
    ignore: Many[Choice[str]] = ()


class Grant(Section):
    roles: Many[str] = ()
    accounts: Many[str] = ()


class OperatorSettings(Section):
    view: Grant = Grant()
    manage: Grant = Grant()
    read_only_policy: bool = False


class Settings(Section):
    listen: Listen = written(DEFAULT_LISTEN)
    public_url: SiteUrl | None = None
    tls: TlsSettings = TlsSettings()
    trusted_proxies: Networks = ()
    client_address_header: HeaderName = "X-Forwarded-For"
    timeouts: TimeoutSettings = TimeoutSettings()
    mode: Choice[Mode] = Mode.ENFORCE
    log_requests: bool = False
    upstream: UpstreamSettings
    database: DatabaseUrl = written("sqlite:///admin-gateway.db")
    secret: Secret | None = None
    previous_secrets: Many[SecretStr] = ()
    shutdown_timeout: Duration = written("20s")
    metrics: MetricsSettings = MetricsSettings()
    sessions: SessionSettings = SessionSettings()
    lockout: LockoutSettings = LockoutSettings()
    failban: FailbanSettings = FailbanSettings()
    rate_limits: RateLimitSettings = RateLimitSettings()
    machine_access: MachineAccessSettings = MachineAccessSettings()
    security_headers: SecurityHeaderSettings = SecurityHeaderSettings()
    allowed_origins: Many[Origin] = ()
    mail: MailSettings = MailSettings()
    second_factor: SecondFactorSettings = SecondFactorSettings()
    passwords: PasswordSettings = PasswordSettings()
    notifications: NotificationSettings = NotificationSettings()
    audit: AuditSettings = AuditSettings()
    operators: OperatorSettings = OperatorSettings()

    @property
    def enforcing(self) -> bool:
        return self.mode is Mode.ENFORCE

    @property
    def base_path(self) -> str:
        """The sub-path that browsers see the CMS under. The CMS gets the path of upstream.url in its place."""
        return (self.public_url and self.public_url.path) or self.upstream.url.path

    def conflicts(self) -> dict[str, str]:
        """Problems between sections, by key. Overrides are held to them too."""
        if set(self.second_factor.methods) == {Method.EMAIL} and not self.mail.url:
            return {"second_factor.methods": "holds only email, which needs mail.url"}
        return {}

    @field_validator("secret")
    @classmethod
    def _shared_by_replicas(cls, secret: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        if secret is None and isinstance(info.data.get("database"), DatabaseServer):
            raise ValueError("is required with a database server; make one with `openssl rand -hex 32`")
        return secret
