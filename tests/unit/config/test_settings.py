from ipaddress import ip_network
from pathlib import Path

import pytest

from gateway.cms.loader import load_settings
from gateway.config.document import SettingsError
from gateway.config.loader import gather
from gateway.config.secret import find_secret

UPSTREAM = "upstream: {url: 'http://127.0.0.1:1337', profile: strapi}\n"


@pytest.fixture
def load(tmp_path):
    def load(text, environment=None, encoding="utf-8"):
        (tmp_path / "gateway.yaml").write_bytes(text.encode(encoding))
        return load_settings(gather(tmp_path / "gateway.yaml", environment or {}))[0]

    return load


@pytest.fixture
def problems(load, tmp_path):
    def problems(text, **options):
        with pytest.raises(SettingsError) as raised:
            load(text, **options)
        return str(raised.value).replace(f"{tmp_path}/", "").splitlines()

    return problems


def test_the_upstream_alone_is_required(load, tmp_path):
    settings = load(UPSTREAM)
    assert (str(settings.listen), str(settings.metrics.listen)) == ("127.0.0.1:8080", "127.0.0.1:9464")
    assert settings.database.path == tmp_path / "admin-gateway.db"
    assert (settings.sessions.idle_timeout, settings.sessions.max_lifetime) == (1800, 43200)


def test_every_problem_is_listed_by_file_line_and_key(problems):
    assert problems(
        "upstream:\n"
        "  profile: joomla\n"
        "sessions:\n"
        "  idle_timeout: 30\n"
        "  on_second_login: kick\n"
        "lockuot: {}\n"
        "failban:\n"
        "  max_violations: 0\n"
        "  deny:\n"
        "    - 192.0.2.0/24\n"
        "    - 192.0.2.9/24\n"
        "  allow: office\n"
    ) == [
        "gateway.yaml:1: upstream.url: is required",
        "gateway.yaml:2: upstream.profile: must be django, strapi, strapi-legacy, wagtail, wordpress "
        "or a profile file's path",
        'gateway.yaml:4: sessions.idle_timeout: "30" has no unit; write 30m for minutes, or use s, h or d',
        "gateway.yaml:5: sessions.on_second_login: must be 'replace', 'reject' or 'allow'",
        "gateway.yaml:6: lockuot: is not a known key; did you mean lockout?",
        "gateway.yaml:8: failban.max_violations: must be greater than or equal to 1",
        "gateway.yaml:11: failban.deny[1]: mixes a host with a mask; "
        "write 192.0.2.0/24 for the network, or 192.0.2.9 for the host",
        "gateway.yaml:12: failban.allow: is not an address or a network; write one like 192.0.2.7 or 192.0.2.0/24",
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("sessions: {idle_timeout: 13h}", "2: sessions.idle_timeout: is longer than sessions.max_lifetime"),
        ("sessions: {max_lifetime: 10m}", "2: sessions.idle_timeout: is longer than sessions.max_lifetime"),
        ("listen: 8080", "2: listen: is not a host and a port"),
        ("listen: a:1\nlisten: b:2", "3: listen: is set twice, first on line 2"),
        ("lockout:\n\tenabled: true", "3: is not valid YAML; use spaces, not tabs"),
        ("lockout: yes", "2: lockout: takes keys under it"),
        ("secret: ${MISSING}", "2: secret: the environment variable MISSING is not set"),
        ("secret_file: nowhere", "2: secret_file: cannot be read: No such file or directory"),
        ("database: 'sqlite:///:memory:'", "2: database: would forget every session"),
        ("database: mysql://db/cms", "1: secret: is required with a database server"),
        ("secret_file: ~nobody-here/key", "2: secret_file: cannot be read"),
        ('database: "sqlite:///a\\0"', "2: database: holds a control character"),
        ("database: sqlite:///.", "2: database: names a folder"),
        ("public_url: cms.example.test", "2: public_url: is not a web address"),
        ('"\\e[2J": 1', "2: \\x1b[2J: is not one of listen,"),
    ],
)
def test_a_wrong_setting_names_its_cause(problems, text, problem):
    (found,) = problems(UPSTREAM + text)
    assert found.startswith(f"gateway.yaml:{problem}")


@pytest.mark.parametrize(
    "text",
    [
        "secret: hunter2",
        "secret: [hunter2]",
        "secret: 'hunter2",
        "secret: hunter2: x",
        "secret: *hunter2",
        "secrte: hunter2",
        "database: oracle://user:hunter2@host/name",
        "public_url: https://user:hunter2@host",
    ],
)
def test_no_problem_quotes_a_secret(problems, text):
    assert "hunter2" not in "".join(problems(UPSTREAM + text))


def test_a_role_that_the_profile_cannot_tell_is_refused(problems):
    found, _ = problems(UPSTREAM.replace("strapi", "wagtail") + "sessions: {exempt: {roles: [Moderators]}}\nlisten: 1")
    assert found.endswith("the roles that this profile can tell are: administrator, editor, staff")


@pytest.mark.parametrize("path", ["/", "/admin", "/**", "/django-admin/"])
def test_a_public_path_that_covers_a_panel_is_refused(problems, path):
    (found,) = problems(f"upstream: {{url: 'http://cms', profile: wagtail, public_paths: '{path}'}}")
    assert "upstream.public_paths: leaves all of" in found


def test_a_profile_file_is_checked_like_the_settings(problems, tmp_path):
    built_in = Path(__file__).parents[3] / "gateway/cms/profiles/django.yaml"
    (tmp_path / "mine.yaml").write_text("protcet: []\n" + built_in.read_text())
    assert problems(UPSTREAM.replace("strapi", "mine.yaml")) == [
        "mine.yaml:1: protcet: is not a known key; did you mean protect?"
    ]


@pytest.mark.parametrize(("text", "seconds"), [("90s", 90), ("15 minutes", 900), ("1h30m", 5400), ("14D", 1209600)])
def test_durations(load, text, seconds):
    assert load(f"{UPSTREAM}lockout: {{duration: {text}}}").lockout.duration == seconds


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_people_type_and_save_it(load, encoding):
    text = UPSTREAM + "lockout:\nsessions: {on_second_login: Reject}\nfailban: {enabled: off, deny: '::ffff:192.0.2.1'}"
    settings = load(text.replace("\n", "\r\n"), encoding=encoding)
    assert (settings.lockout.max_attempts, settings.sessions.on_second_login) == (5, "reject")
    assert (settings.failban.enabled, settings.failban.deny) == (False, (ip_network("192.0.2.1"),))


def test_values_come_from_the_environment_and_secrets_from_files(load, tmp_path):
    (tmp_path / "key").write_text("a-secret-from-a-file\n")
    text = UPSTREAM + "listen: ${HOST}:${PORT:-81}\npublic_url: ${URL:-}\nsecret_file: key"
    settings = load(text, {"HOST": "localhost"})
    assert (str(settings.listen), settings.public_url) == ("localhost:81", None)
    assert find_secret(settings) == "a-secret-from-a-file" not in repr(settings)


def test_a_secret_is_made_once_and_kept_private_beside_the_database(load, tmp_path):
    settings = load(UPSTREAM)
    assert find_secret(settings) == find_secret(settings)
    assert (tmp_path / "admin-gateway.db.secret").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[3] / "config").glob("*.yaml")), ids=lambda path: path.name
)
def test_the_examples_load(path):
    settings, profile = load_settings(gather(path, {}))
    assert settings.lockout.enabled and profile.routes
