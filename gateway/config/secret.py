"""Finds the gateway's secret: the configured one, or one kept beside the SQLite file."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import cast

from gateway.config.database import SqliteFile
from gateway.config.document import SettingsError, read_text
from gateway.config.settings import Settings
from gateway.config.values import SHORTEST_SECRET


def find_secret(settings: Settings) -> str:
    if settings.secret:
        return settings.secret.get_secret_value()
    path = secret_path(settings)
    try:
        if not path.exists():
            _create(path)
        secret = read_text(path).strip()
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}; let the gateway write there, or set `secret`") from None
    except UnicodeDecodeError:
        secret = ""
    if len(secret) < SHORTEST_SECRET:
        raise SettingsError(f"{path}: does not hold a secret; restore it from a backup")
    return secret


def secret_path(settings: Settings) -> Path:
    """Only SQLite can be without a configured secret."""
    return Path(f"{cast(SqliteFile, settings.database).path}.secret")


def _create(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Written aside (mode 0600) and linked into place, so that processes starting together all read one whole secret.
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(secrets.token_hex(32) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):
            path.hardlink_to(draft.name)
