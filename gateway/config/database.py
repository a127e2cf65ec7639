"""The `database` setting, taken apart."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo

from gateway.config.values import beside_file


@dataclass(frozen=True)
class SqliteFile:
    path: Path


def _parse(value: object, info: ValidationInfo) -> SqliteFile:
    scheme, _, path = str(value).strip().partition(":///")
    if scheme.lower() != "sqlite" or not path:
        raise ValueError("is not a database address; write one like sqlite:///admin-gateway.db")
    if path == ":memory:":
        raise ValueError("would forget every session, lock and ban at a restart; name a file")
    return SqliteFile(beside_file(path, info))


DatabaseUrl = Annotated[SqliteFile, PlainValidator(_parse, json_schema_input_type=str)]
