"""Settings that are valid, and unsafe."""

import ipaddress
from collections.abc import Iterable, Iterator
from urllib.parse import urlsplit

from gateway.checkup.finding import Finding, warn
from gateway.config.database import DatabaseServer, TlsMode
from gateway.config.second_factor import Enrolment, Required
from gateway.config.settings import Settings
from gateway.config.values import IPNetwork


def check_safety(settings: Settings) -> Iterator[Finding]:
    for subject, holds, text, hint in (*_of_the_edge(settings), *_of_the_rules(settings), *_of_the_links(settings)):
        if holds:
            yield warn(subject, text, hint)


def _of_the_edge(settings: Settings) -> Iterator[tuple[str, object, str, str]]:
    https = settings.public_url is not None and settings.public_url.scheme == "https"
    own_tls = settings.tls.cert_file is not None
    yield (
        "public_url",
        not (https or own_tls or _is_loopback(settings.listen.host)),
        "the gateway listens on the network with no https, so passwords and cookies travel in the clear",
        "Set tls, or public_url with https if a proxy in front does TLS.",
    )
    yield (
        "trusted_proxies",
        https and not own_tls and not settings.trusted_proxies,
        "a proxy does TLS but is not trusted, so all callers share its address and one ban shuts them all out",
        "List its address.",
    )
    for key, networks, text in (
        ("trusted_proxies", settings.trusted_proxies, "callers there can choose their own address"),
        ("failban.allow", settings.failban.allow, "nobody there is ever banned"),
        ("machine_access.networks", settings.machine_access.networks, "keys and XML-RPC from there meet no rule"),
    ):
        yield key, _is_wide(networks), f"it holds a wide public network, and {text}", "Narrow it."
    yield (
        "upstream.url",
        _is_public(urlsplit(str(settings.upstream.url)).hostname or ""),
        "the CMS has a public address, and whoever reaches it directly meets no rule",
        "Let only the gateway reach it.",
    )


def _of_the_rules(settings: Settings) -> Iterator[tuple[str, object, str, str]]:
    factor = settings.second_factor
    yield "mode", not settings.enforcing, "it is report, so nothing is refused", "Set enforce once the trial is over."
    yield (
        "lockout.enabled",
        not settings.lockout.enabled,
        "many addresses together can guess without end",
        "Turn it on.",
    )
    yield "failban.enabled", not settings.failban.enabled, "one address can try every account", "Turn it on."
    yield (
        "second_factor.enrolment",
        factor.required != Required() and factor.enrolment is Enrolment.FIRST_USE and not settings.mail.url,
        "with no mail, whoever first has an account's password can enrol for it",
        "Set mail.url, or enrolment: operator_code.",
    )


def _of_the_links(settings: Settings) -> Iterator[tuple[str, object, str, str]]:
    database, mail = settings.database, settings.mail.url
    if isinstance(database, DatabaseServer):
        remote = not (database.socket or _is_loopback(database.host))
        verified = database.tls in (TlsMode.VERIFY_CA, TlsMode.VERIFY_FULL)
        yield (
            "database",
            remote and not verified,
            "its server's certificate is not checked",
            "Add ?sslmode=verify-full.",
        )
    if mail:
        plain = mail.scheme == "smtp" and not _is_loopback(mail.host)
        yield "mail.url", plain, "codes cross the network in the clear", "Use smtp+starttls:// or smtps://."
        yield "mail.url", not mail.host, "codes are printed to the terminal, and reach nobody", "Name a mail server."
    for number, hook in enumerate(settings.notifications.webhooks):
        url = urlsplit(hook.url.get_secret_value())
        plain = url.scheme == "http" and not _is_loopback(url.hostname or "")
        yield f"notifications.webhooks[{number}]", plain, "events cross the network in the clear", "Use https."


def _is_wide(networks: Iterable[IPNetwork]) -> bool:
    return any(each.prefixlen < (12 if each.version == 4 else 24) and not _is_private(each) for each in networks)


def _is_private(network: IPNetwork) -> bool:
    return network.prefixlen >= 7 and not network.network_address.is_global


def _is_loopback(host: str) -> bool:
    return host in ("localhost", "::1") or host.startswith("127.")


def _is_public(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_global
    except ValueError:
        return False
