"""The Prometheus metrics. No label holds an account, an address or a path."""

from collections.abc import Iterable
from itertools import product

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, generate_latest

from gateway import __version__
from gateway.events.event import Event, Kind
from gateway.events.traffic import Traffic
from gateway.refusal import Reason
from gateway.store.factors import FactorKind

CHANNELS = ("mail", "webhook")
_ENDINGS = (Kind.LOGOUT, Kind.SESSION_REPLACED, Kind.SESSION_EXPIRED, Kind.SESSION_REVOKED)
_FACTOR_RESULTS = {Kind.FACTOR_PASSED: "success", Kind.FACTOR_FAILED: "failure"}
_FACTOR_CHANGES = {Kind.FACTOR_ADDED: "added", Kind.FACTOR_REMOVED: "removed", Kind.FACTORS_RESET: "reset"}
_LOGIN_RESULTS = {Kind.LOGIN: "success", Kind.LOGIN_FAILED: "failure"}


class Metrics:
    def __init__(self, routes: Iterable[str]) -> None:
        registry = self._registry = CollectorRegistry()

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"gateway_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"gateway_{name}", text, labels, registry=registry)

        self.traffic = Traffic(routes)
        registry.register(self.traffic)
        self._logins = counter("logins_total", "Login attempts", "result")
        self._ended = counter("sessions_ended_total", "Sessions ended", "reason")
        self._verifications = counter("session_verifications_total", "Sessions verified with the CMS", "result")
        self._deliveries = counter(
            "deliveries_total", "Tries at delivering mail and webhook calls", "channel", "result"
        )
        self._factors = counter("second_factor_total", "Second factors tried", "method", "result")
        self._factor_changes = counter("factor_changes_total", "Factors added, removed and reset", "change")
        self.outbox_waiting = gauge("outbox_waiting", "Parcels in the outbox, across all replicas", "channel")
        self.outbox_age = gauge("outbox_oldest_seconds", "How long the oldest parcel has waited", "channel")
        self.active_sessions = gauge("active_sessions", "Live sessions, across all replicas")
        self.locked_accounts = gauge("locked_accounts", "Locked accounts, across all replicas")
        self.banned_addresses = gauge("banned_addresses", "Banned addresses and networks, across all replicas")
        self.watcher_leader = gauge("watcher_leader", "1 on the replica whose watcher is at work")
        self.enforcing = gauge("enforcing", "0 under mode: report, when refusals are only counted")
        self.database_up = gauge("database_up", "1 if the database answers and is not read-only")
        gauge("build_info", "The running version", "version").labels(__version__).set(1)
        ProcessCollector(registry=registry)

        # A series that appears only at 1 hides its first increase from rate().
        for result in ("success", "failure", "refused", "challenged", "error"):
            self._logins.labels(result)
        for result in ("confirmed", "signed_out", "no_answer"):
            self._verifications.labels(result)
        for method, result in product(FactorKind, _FACTOR_RESULTS.values()):
            self._factors.labels(method.value, result)
        for change in _FACTOR_CHANGES.values():
            self._factor_changes.labels(change)
        for channel in CHANNELS:
            self.outbox_waiting.labels(channel)
            self.outbox_age.labels(channel)
            for result in ("success", "failure"):
                self._deliveries.labels(channel, result)
        for reason in Reason:
            if reason.ends_session and reason is not Reason.SESSION_UNKNOWN:
                self._ended.labels(reason.value)

    def count(self, event: Event) -> None:
        if event.kind is Kind.REQUEST_REFUSED and event.reason:
            self.traffic.refusals[event.reason] += 1
            if result := event.details.get("login"):
                self._logins.labels(result).inc()
        elif event.kind in _LOGIN_RESULTS:
            self._logins.labels(_LOGIN_RESULTS[event.kind]).inc()
        elif event.kind in _FACTOR_RESULTS:
            self._factors.labels(event.details["method"], _FACTOR_RESULTS[event.kind]).inc()
        elif event.kind in _FACTOR_CHANGES:
            self._factor_changes.labels(_FACTOR_CHANGES[event.kind]).inc()
        elif event.kind in _ENDINGS:
            self._ended.labels(event.reason).inc()

    def verified(self, result: str) -> None:
        self._verifications.labels(result).inc()

    def delivered(self, channel: str, result: str) -> None:
        self._deliveries.labels(channel, result).inc()

    def render(self) -> bytes:
        return generate_latest(self._registry)
