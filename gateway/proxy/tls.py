"""TLS toward callers, with a certificate that can be renewed in place."""

import ssl
from pathlib import Path

from gateway.config.document import SettingsError
from gateway.config.watched import Watched

_CAUSES = {
    "PermissionError": "; this user may not read one",
    "KEY_VALUES_MISMATCH": "; the key is another certificate's",
}


def load_certificate(cert_file: Path, key_file: Path | None) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_alpn_protocols(["http/1.1"])
    try:
        # With no password given, OpenSSL would ask for one on the terminal.
        context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        cause = _CAUSES.get(getattr(error, "reason", None) or type(error).__name__, "")
        raise SettingsError(
            f"tls: cert_file and key_file must be readable, unencrypted PEM files that match{cause}"
        ) from None
    return context


def serving_context(certificate: Watched[ssl.SSLContext]) -> ssl.SSLContext:
    def use_newest(connection: ssl.SSLSocket | ssl.SSLObject, _name: str | None, _context: object) -> None:
        connection.context = certificate.value

    # OpenSSL calls this in every handshake, whether or not the caller names a host.
    context = certificate.value
    context.sni_callback = use_newest
    return context
