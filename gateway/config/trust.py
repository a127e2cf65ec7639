"""Whose certificates the gateway believes when it calls out."""

import ssl
from pathlib import Path

from gateway.config.document import SettingsError


def trusting(setting: str, ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError:
        raise SettingsError(f"{setting}: must be a readable PEM file of certificates") from None
