"""Finds the gateway's secret: the configured one, or one kept beside the SQLite file."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from gateway.config.database import SqliteFile
from gateway.config.document import SettingsError, read_text
from gateway.config.settings import Settings
from gateway.config.values import SHORTEST_SECRET


def find_secret(settings: Settings) -> str:
    if settings.secret:
        return settings.secret.get_secret_value()
    if not isinstance(settings.database, SqliteFile):
        raise SettingsError("secret: is required with a database server")
    path = Path(f"{settings.database.path}.secret")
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


def _create(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Written aside (mode 0600) and linked into place, so that processes starting together all read one whole secret.
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(secrets.token_hex(32) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):
            path.hardlink_to(draft.name)
