import pytest
from pydantic import TypeAdapter, ValidationError

from gateway.config.database import DatabaseUrl


@pytest.fixture
def parse(tmp_path):
    (tmp_path / "ca.pem").touch()
    return lambda text: TypeAdapter(DatabaseUrl).validate_python(text, context={"folder": tmp_path})


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("mysql://u:p@db/cms", ("mysql", "u", "p", "db", 3306, "cms")),
        ("MariaDB://u:p@s/s?#:x@db:3307/cms", ("mysql", "u", "p@s/s?#:x", "db", 3307, "cms")),
        ("postgres://u%40corp:p%40ss@[::1]/cms", ("postgresql", "u@corp", "p@ss", "::1", 5432, "cms")),
        ("postgresql+asyncpg://db/cms", ("postgresql", None, None, "db", 5432, "cms")),
    ],
)
def test_a_server_s_address(parse, text, parts):
    server = parse(text)
    assert (server.dialect, server.user, server.password, server.host, server.port, server.name) == parts


@pytest.mark.parametrize(
    ("options", "mode"),
    [
        ("", "prefer"),
        ("ssl-mode=REQUIRED", "require"),
        ("ssl_ca=ca.pem", "verify-full"),
        ("sslmode=require&sslrootcert=ca.pem", "verify-ca"),
        ("ssl-mode=VERIFY_IDENTITY", "verify-full"),
    ],
)
def test_tls_in_either_engine_s_words(parse, options, mode):
    assert parse(f"mysql://db/cms?{options}").tls == mode


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("mysql://db", "is not a database address"),
        ("mysql://db/cms?tls=1", "takes the options"),
        ("mysql://db/cms?sslmode=yes", "sslmode must be one of"),
        ("mysql://db/cms?sslrootcert=missing.pem", "names no file"),
        ("mysql://db/cms?sslmode=prefer&sslrootcert=ca.pem", "has no effect"),
    ],
)
def test_a_wrong_address_names_its_cause(parse, text, problem):
    with pytest.raises(ValidationError, match=problem):
        parse(text)
