import json
from ipaddress import ip_network
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from gateway.cms.loader import load_settings
from gateway.config.document import SettingsError
from gateway.config.loader import gather
from gateway.config.notifications import is_mail_address
from gateway.config.schema import settings_schema
from gateway.config.secret import find_secret
from gateway.config.settings import Settings
from gateway.config.values import Rate, Section

ROOT = Path(__file__).parents[3]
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
        (
            "failban: {geo: {block_countries: UK}}",
            "2: failban.geo.block_countries: is not a two-letter ISO country code",
        ),
        ("failban: {geo: {block_countries: FR}}", "2: failban.geo: needs a database"),
        ("tls: {cert_file: none.pem}", "2: tls.cert_file: names no file"),
        ("rate_limits: {reads: 100}", "2: rate_limits.reads: is not a rate"),
        ("allowed_origins: https://*.example.test", "2: allowed_origins: takes a scheme, a host and a port only"),
        ("public_url: cms.example.test", "2: public_url: is not a web address"),
        ("mail: {url: 'smtp://mail'}", "2: mail: has a url but no `from`"),
        ("mail: {url: 'mail:25', from: a@b.test}", "2: mail.url: is not a mail server"),
        ("mail: {url: terminal, from: 'a@b.test, c@d.test'}", "2: mail.from: is not a sender"),
        ("audit: {ignore: logn}", "2: audit.ignore: holds an unknown name; did you mean login?"),
        (
            "notifications: {webhooks: {url: 'http://h', secret: sixteen-characters, events: ip_baned}}",
            "2: notifications.webhooks.events: holds an unknown name; did you mean ip_banned?",
        ),
        (
            "notifications: {webhooks: [{url: 'http://h', events: login}]}",
            "2: notifications.webhooks[0].secret: is req",
        ),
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
        "mail: {url: 'smpt://user:hunter2@host'}",
        "notifications: {webhooks: {url: 'ftp://h/hunter2', secret: hunter2}}",
    ],
)
def test_no_problem_quotes_a_secret(problems, text):
    assert "hunter2" not in "".join(problems(UPSTREAM + text))


def test_a_role_that_the_profile_cannot_tell_is_refused(problems):
    found, _ = problems(UPSTREAM.replace("strapi", "wagtail") + "sessions: {exempt: {roles: [Moderators]}}\nlisten: 1")
    assert found.endswith("the roles that this profile can tell are: administrator, editor, staff, user-manager")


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


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_as_people_type_and_save_it(load, encoding):
    text = UPSTREAM + "lockout:\nsessions: {on_second_login: Reject}\nfailban: {enabled: off, deny: '::ffff:192.0.2.1'}"
    text += (
        "\n# réglages de l\u2019équipe…\nsecurity_headers:\n  set:\nrate_limits: {reads: 100 / minute, writes: null}"
    )
    settings = load(text.replace("\n", "\r\n"), encoding=encoding)
    assert (settings.rate_limits.reads, settings.rate_limits.writes) == (Rate(100, 60), None)
    assert (settings.lockout.max_attempts, settings.sessions.on_second_login) == (5, "reject")
    assert (settings.failban.enabled, settings.failban.deny) == (False, (ip_network("192.0.2.1"),))


def test_a_value_whose_letters_depend_on_the_code_page_is_not_guessed(problems):
    (found,) = problems(UPSTREAM + "sessions: {exempt: {accounts: zoé}}", encoding="cp1252")
    assert found.startswith("gateway.yaml:2: sessions.exempt.accounts: has letters that depend on the file's code page")


@pytest.mark.parametrize("yes", ["yes", "on", "True", "'TRUE'", "1"])
def test_switches_numbers_and_countries_in_any_spelling(load, tmp_path, yes):
    (tmp_path / "geo.mmdb").touch()
    geo = f"{{database: geo.mmdb, block_unknown: {yes}, allow_countries: [NO, fr]}}"
    failban = load(f"{UPSTREAM}failban: {{max_violations: '7', geo: {geo}}}").failban
    assert (failban.max_violations, failban.geo.block_unknown, failban.geo.allow_countries) == (7, True, ("NO", "FR"))
    assert failban.geo.database == tmp_path / "geo.mmdb"


def test_a_key_with_no_value_keeps_its_default_and_only_null_turns_it_off(load):
    limits = load(UPSTREAM + "rate_limits:\n  reads:\n  login: ${RATE:-}\n  writes: null").rate_limits
    assert (limits.reads, limits.login, limits.writes) == (Rate(1200, 60), Rate(30, 900), None)


@pytest.mark.parametrize("text", ["%YAML 1.3\n---\na: 1", 'secret: "\\UFFFFFFFF"'], ids=["version", "escape"])
def test_a_file_that_trips_the_parser_is_a_problem_like_any_other(problems, text):
    assert "is not valid YAML" in problems(text)[0]


def test_the_strict_example_is_what_it_says():
    strict = load_settings(gather(ROOT / "config/strict.yaml", {}))[0]
    assert (strict.sessions.on_second_login, strict.sessions.max_lifetime, strict.lockout.max_attempts) == (
        "reject",
        14400,
        3,
    )
    limits = strict.rate_limits
    assert (limits.public_auth, limits.reads, limits.writes) == (Rate(5, 900), Rate(100, 60), Rate(20, 60))


def test_the_published_schema_is_current_and_the_manual_has_every_key():
    published = (ROOT / "config/settings.schema.json").read_text()
    assert published == settings_schema(), "run: python -m gateway.config.schema > config/settings.schema.json"

    def keys(model, prefix=""):
        for name, spec in model.model_fields.items():
            is_section = isinstance(spec.annotation, type) and issubclass(spec.annotation, Section)
            yield from keys(spec.annotation, f"{prefix}{name}.") if is_section else [prefix + (spec.alias or name)]

    manual = (ROOT / "docs/settings.md").read_text()
    assert [key for key in keys(Settings) if f"`{key}`" not in manual] == []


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
    jsonschema.validate(YAML(typ="safe").load(path), json.loads(settings_schema()))


@pytest.mark.parametrize(("text", "is_one"), [("सीता@उदाहरण.भारत", True), ("a@b.test\u0301\nBcc: c@d.test", False)])
def test_a_mail_address_may_have_the_marks_of_its_script(text, is_one):
    assert is_mail_address(text) is is_one
