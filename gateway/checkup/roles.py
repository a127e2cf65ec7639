"""Roles that the settings name, and that neither the profile nor any account has."""

import io

from gateway.checkup.finding import Finding, warn
from gateway.clock import Clock
from gateway.cms.profile import Profile
from gateway.cms.role_names import REQUIRED, RoleWarning, role_warnings
from gateway.config.database import SqliteFile
from gateway.config.document import SettingsError
from gateway.config.settings import Settings
from gateway.config.values import file_fault
from gateway.events.log import make_log
from gateway.store.database import Database, DatabaseUnavailable
from gateway.store.engines import engine_for
from gateway.store.schema import StoreError


async def check_roles(settings: Settings, profile: Profile) -> list[Finding]:
    if not role_warnings(settings, profile):
        return []
    warnings = role_warnings(settings, profile, await _seen_roles(settings))
    return [warn(warning.key, warning.message, _hint(warning)) for warning in warnings]


def _hint(warning: RoleWarning) -> str:
    if warning.meant and warning.key == REQUIRED:
        return "Correct it. Until then, the factor is required of the role that seems to be meant."
    if warning.meant:
        return "Correct it. Until then, it applies to nobody."
    return "It applies to nobody so far. `admin-gateway accounts list` shows the codes of those who have signed in."


async def _seen_roles(settings: Settings) -> set[str]:
    """No database is made, and one that fails is another line's to report."""
    if isinstance(settings.database, SqliteFile) and file_fault(settings.database.path):
        return set()
    try:
        database = Database(engine_for(settings.database), Clock(), make_log(io.StringIO()))
        try:
            return await database.query(lambda tx: tx.accounts.roles()) if await database.version() else set()
        finally:
            await database.close()
    except (StoreError, SettingsError, DatabaseUnavailable):
        return set()
