"""What differs between database engines: connecting, taking locks, and telling a passing fault."""

from gateway.config.database import DatabaseServer, Dialect, SqliteFile
from gateway.store.engines.base import Engine
from gateway.store.engines.mysql import Mysql
from gateway.store.engines.postgresql import Postgresql
from gateway.store.engines.sqlite import Sqlite


def engine_for(target: SqliteFile | DatabaseServer) -> Engine:
    if isinstance(target, SqliteFile):
        return Sqlite(target)
    return Mysql(target) if target.dialect is Dialect.MYSQL else Postgresql(target)
