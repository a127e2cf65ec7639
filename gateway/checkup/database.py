"""Looks at the database and the secret. It neither creates nor migrates: older replicas may be running on it."""

import io
import os
from pathlib import Path
from typing import Any

from gateway.checkup.finding import Finding, fail, ok
from gateway.clock import Clock
from gateway.cms.profile import Profile
from gateway.config.database import SqliteFile
from gateway.config.document import SettingsError
from gateway.config.secret import find_secret, secret_path
from gateway.config.settings import Settings
from gateway.events.log import make_log
from gateway.guards.cms_kind import cms_conflict
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.engines import engine_for
from gateway.store.keys import opens
from gateway.store.schema import SCHEMA, StoreError

_HAS_OVERRIDES = 2
_HINT = "Check `database`, that the server runs, and that its user may create tables."
_HOW_TO_SHARE = "Give every replica the same secret, and list an old one under previous_secrets."


async def check_database(settings: Settings, profile: Profile) -> tuple[list[Finding], dict[str, Any]]:
    """Also the overrides that it holds."""
    target = settings.database
    if isinstance(target, SqliteFile):
        if not _is_writable(target.path):
            return [fail("database", f"{target.path} cannot be written", "Give this user its folder.")], {}
        if not target.path.exists():
            return [ok("database", f"{target.path} will be made at the first start")], {}
    try:
        engine = engine_for(target)
        database = Database(engine, Clock(), make_log(io.StringIO()))
        try:
            return await _inspect(database, engine.place, settings, profile)
        finally:
            await database.close()
    except (StoreError, SettingsError) as error:
        return [fail("database", str(error), _HINT)], {}
    except DatabaseUnavailable:
        return [fail("database", "it stopped answering", _HINT)], {}


async def _inspect(
    database: Database, place: str, settings: Settings, profile: Profile
) -> tuple[list[Finding], dict[str, Any]]:
    version = await database.version()
    if version is None:
        return [ok("database", f"{place} answers; the first start makes its tables, if its user may")], {}
    found = [ok("database", f"{place} answers" + ("; it will be migrated at the next start" * (version < SCHEMA)))]
    if not settings.secret and not secret_path(settings).exists():
        return [*found, fail("secret", f"{secret_path(settings)} is missing", "Restore it from a backup.")], {}
    secrets = [find_secret(settings), *(old.get_secret_value() for old in settings.previous_secrets)]
    if opens(await database.query(lambda tx: tx.state.wrapped_keys()), secrets):
        found.append(ok("secret", "it opens the database's keys"))
    else:
        found.append(fail("secret", "it is not the one that this database uses", _HOW_TO_SHARE))
    if version >= SCHEMA and (conflict := await database.query(lambda tx: cms_conflict(tx, profile))):
        text, _, hint = conflict.partition(". ")
        found.append(fail("database", text, hint))
    return found, await database.query(lambda tx: tx.overrides.values()) if version >= _HAS_OVERRIDES else {}


def _is_writable(path: Path) -> bool:
    folder = next(each for each in path.parents if os.path.exists(each))  # noqa: PTH110 (Path.exists may raise)
    return os.access(folder, os.W_OK | os.X_OK) and (not path.exists() or os.access(path, os.R_OK | os.W_OK))
