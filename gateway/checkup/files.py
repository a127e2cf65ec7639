"""Looks at the mail server, the certificate and the country file."""

import ipaddress
import time
from urllib.parse import urlsplit

from cryptography import x509

from gateway.checkup.finding import Finding, fail, ok, warn
from gateway.config.document import SettingsError
from gateway.config.settings import Settings
from gateway.events.mail import Letters, Mailer
from gateway.events.outbox import Undelivered
from gateway.proxy.countries import Countries
from gateway.proxy.tls import load_certificate

_DAY = 86400


async def check_mail(settings: Settings) -> list[Finding]:
    mail = settings.mail
    if mail.url is None:
        return [ok("mail", "none is set")]
    try:
        Letters(mail)
        await Mailer(mail.url, mail.ca_file).greet()
    except SettingsError as error:
        return [fail("mail", str(error), "Mend the file, or remove the setting.")]
    except Undelivered as error:
        return [
            fail("mail", f"{mail.url.host}:{mail.url.port}: {error}", "Check mail.url's scheme, port and password.")
        ]
    return [ok("mail", f"{mail.url.host}:{mail.url.port} answers" if mail.url.host else "it is printed, not sent")]


def check_certificate(settings: Settings) -> list[Finding]:
    path = settings.tls.cert_file
    if path is None:
        return [ok("certificate", "none is set")]
    try:
        load_certificate(path, settings.tls.key_file)
        certificate = x509.load_pem_x509_certificates(path.read_bytes())[0]
    except (SettingsError, ValueError) as error:
        return [
            fail(
                "certificate",
                str(error),
                "The certificate comes first in cert_file, before the chain. The key is there too, or in key_file.",
            )
        ]
    until, host = certificate.not_valid_after_utc, settings.public_url and urlsplit(str(settings.public_url)).hostname
    if not certificate.not_valid_before_utc.timestamp() <= time.time() < until.timestamp():
        return [fail("certificate", f"it is not valid today; it ends on {until:%Y-%m-%d}", "Renew it.")]
    if host and not _covers(certificate, host):
        return [fail("certificate", f"it is not for {host}", "Get one for public_url's host.")]
    text = f"it is valid until {until:%Y-%m-%d}"
    return [
        warn("certificate", text, "Renew it.")
        if until.timestamp() < time.time() + 14 * _DAY
        else ok("certificate", text)
    ]


def check_countries(settings: Settings) -> list[Finding]:
    path = settings.failban.geo.database
    if path is None:
        return [ok("countries", "no file is set")]
    try:
        days = int((time.time() - Countries(path).built_at) // _DAY)
    except SettingsError as error:
        return [fail("countries", str(error), "Unpack the download, and name the .mmdb file in it.")]
    text = f"{path.name} was built {days} days ago"
    return [warn("countries", text, "Addresses change hands: update it.") if days > 90 else ok("countries", text)]


def _covers(certificate: x509.Certificate, host: str) -> bool:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return False
    try:
        return ipaddress.ip_address(host) in names.get_values_for_type(x509.IPAddress)
    except ValueError:
        listed = {name.lower() for name in names.get_values_for_type(x509.DNSName)}
        return not listed.isdisjoint((host, f"*.{host.partition('.')[2]}"))
