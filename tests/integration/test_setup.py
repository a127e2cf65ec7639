"""`init` and `check`."""

import datetime
import json
import os
from pathlib import Path

import pytest
import trustme

from gateway.cms.loader import load_settings
from gateway.config.loader import gather
from tests.support.countries import WORLD, write_countries
from tests.support.rehearsal import command


async def check(lab, cms, **settings):
    """The exit status, and each finding that is not ok, by its subject."""
    result = await command("check", "--json", "--config", lab.settings_file(cms, **settings))
    found = {each["subject"]: each for each in json.loads(result.output) if each["level"] != "ok"}
    assert all(each["hint"] for each in found.values())
    found.pop("rehearsal", None)
    return result.exit_code, {
        subject: f"{each['level']}: {each['text']} {each['hint']}" for subject, each in found.items()
    }


@pytest.mark.parametrize(
    "name",
    [
        "wagtail",
        "django",
        *(pytest.param(n, marks=pytest.mark.system) for n in ("strapi", "strapi_legacy", "wordpress")),
    ],
)
async def test_init_recognises_each_cms_by_any_of_its_addresses_and_check_passes(lab, named_cms, name):
    pasted = [
        named_cms.url + named_cms.login_page + "?next=/",
        *([f"{named_cms.url}/admin/content-manager/collection-types/api::a.a"] if name == "strapi" else []),
        *([] if name == "django" else [named_cms.url.removeprefix("http://")]),
    ]
    for number, url in enumerate(pasted):
        path = lab.folder / f"site {number}/gateway.yaml"
        assert (await command("init", url, "--config", path)).exit_code == 0
        upstream = load_settings(gather(path, {}))[0].upstream
        assert {"profile": upstream.profile, "admin_path": upstream.admin_path} == {"admin_path": None} | dict(
            named_cms.upstream
        )
        assert (str(upstream.url), path.with_suffix(".secret").stat().st_mode & 0o777) == (named_cms.url, 0o600)
    result = await command("check", "--config", path)
    tried, not_tried = result.output.split("warn  rehearsal")
    assert result.exit_code == 0 and {line.split()[0] for line in tried.splitlines()} == {"ok"}, result.output
    assert "not tried: a sign-in" in not_tried and "--as NAME" in not_tried
    assert sorted(each.name for each in path.parent.iterdir()) == ["gateway.secret", "gateway.yaml"]


async def test_init_overwrites_nothing_and_says_what_is_wrong(lab, stand_in, wagtail):
    path = lab.folder / "gateway.yaml"
    for arguments, message in [
        (["http://127.0.0.1:1"], "nothing listens there"),
        ([stand_in.url], "fits none of"),
        (["ftp://cms"], "is not a web address"),
        ([wagtail.url.replace("http", "https")], "try http://"),
        ([wagtail.url, "--listen", wagtail.url.removeprefix("http://")], "upstream.url has port"),
        ([wagtail.url, "--listen", "8080"], "--listen: listen: is not a host and a port"),
    ]:
        result = await command("init", *arguments, "--config", path)
        assert (result.exit_code > 0, message in result.output, list(lab.folder.iterdir())) == (True, True, []), (
            result.output
        )
    await lab.start(wagtail, database="sqlite:///admin-gateway.db", secret=None)
    await command("init", wagtail.url, "--config", path)
    assert "it opens the database's keys" in (await command("check", "--config", path)).output
    assert "exists already" in (await command("init", wagtail.url, "--config", path)).output


async def test_check_has_a_line_and_a_hint_for_each_failure(lab, wagtail, mailbox):
    authority, past = trustme.CA(), datetime.datetime.now() - datetime.timedelta(days=1)
    for name, options in (("good", {}), ("old", {"not_after": past})):
        authority.issue_cert("*.example.test", **options).private_key_and_cert_chain_pem.write_to_path(
            lab.folder / f"{name}.pem"
        )
    await lab.start(wagtail)
    good = {"mail": mailbox.settings, "failban": {"geo": {"database": write_countries(lab.folder / "geo", WORLD)}}}
    assert await check(lab, wagtail, **good) == (0, {})
    for settings, subject, text in [
        ({"lockuot": {}}, "settings", "did you mean lockout?"),
        ({"database": "mysql://user:hunter2@127.0.0.1:1/none"}, "database", "cannot be opened"),
        ({"secret": "another-secret-altogether"}, "secret", "not the one that this database uses"),
        ({"listen": "0.0.0.0:9", "metrics": {"listen": "127.0.0.1:9"}}, "listen", "has port 9 too"),
        ({"mail": mailbox.settings | {"url": "smtp://127.0.0.1:1"}}, "mail", "nothing listens there"),
        ({"secret": None}, "secret", "is missing"),
        ({"upstream": {"url": "http://127.0.0.1:1"}}, "upstream", "nothing listens there"),
        ({"upstream": {"admin_path": "/cms"}}, "profile", "NOT guarded"),
        (
            {"mail": mailbox.settings | {"url": f"smtp+starttls://u:hunter2@127.0.0.1:{mailbox.port}"}},
            "mail",
            "scheme, port and password",
        ),
        ({"tls": {"cert_file": "geo"}}, "certificate", "PEM files"),
        ({"tls": {"cert_file": "old.pem"}}, "certificate", "not valid today"),
        (
            {"tls": {"cert_file": "good.pem"}, "public_url": "https://a.b.example.test"},
            "certificate",
            "not for a.b.example.test",
        ),
        ({"failban": {"geo": {"database": "good.pem"}}}, "countries", ".mmdb"),
    ]:
        status, found = await check(lab, wagtail, **settings)
        assert (status, found[subject].startswith("fail"), text in found[subject]) == (1, True, True), found
        assert "hunter2" not in str(found)
    assert mailbox.messages == []


async def test_check_warns_of_what_is_unsafe_overrides_included(lab, wagtail):
    await (await lab.start(wagtail)).command("settings", "set", "lockout.enabled", "false")
    unsafe = {
        "mode": "report",
        "listen": "0.0.0.0:0",
        "trusted_proxies": "0.0.0.0/0",
        "second_factor": {"required": "all"},
    }
    status, found = await check(lab, wagtail, machine_access={"networks": ["10.0.0.0/8", "fc00::/7"]}, **unsafe)
    assert (status, set(found)) == (
        0,
        {"mode", "public_url", "trusted_proxies", "second_factor.enrolment", "lockout.enabled"},
    )
    _, found = await check(lab, wagtail, public_url="https://cms.example.test", trusted_proxies=[])
    assert "CSRF_TRUSTED_ORIGINS" in found["cms"] and "share its address" in found["trusted_proxies"]


@pytest.mark.parametrize(("host", "warned"), [("127.0.0.2", False), ("[::1]", False), ("127.example.test", True)])
async def test_check_takes_only_loopback_for_a_safe_place_for_plain_http(lab, wagtail, host, warned):
    hook = {"url": f"http://{host}/", "secret": "a-secret-for-the-hook", "events": "login"}
    _, found = await check(lab, wagtail, notifications={"webhooks": [hook]})
    assert ("notifications.webhooks[0]" in found) is warned


@pytest.mark.every_engine
async def test_check_neither_makes_nor_migrates_tables(lab, stand_in):
    assert "database" not in (await check(lab, stand_in))[1]
    gateway = await lab.start(stand_in, migrated=False)
    await gateway.sql("UPDATE gateway_alembic_version SET version_num = '0001'")
    assert "will be migrated" in (await gateway.command("check")).output
    assert (len(gateway.events("database_migrated")), await gateway.sql("SELECT * FROM gateway_alembic_version")) == (
        1,
        [("0001",)],
    )


@pytest.mark.parametrize("pair", ["required:all", "required=all", "required all", "required:hunter2"])
async def test_a_value_that_is_joined_to_its_key_is_not_dropped_in_silence(tmp_path, pair):
    path = tmp_path / "gateway.yaml"
    path.write_text(f"upstream: {{url: http://127.0.0.1:1, profile: strapi}}\nsecond_factor: {{{pair}}}\n")
    output = (await command("check", "--config", path)).output
    assert ":2: second_factor.required: needs a colon and a space" in output and "hunter2" not in output


async def test_a_folder_that_may_not_be_entered_is_named_as_the_cause(lab, wagtail, monkeypatch):
    def stat(path, **options):
        if "locked" in Path(path).parts:
            raise PermissionError(13, "Permission denied", str(path))
        return os.stat(path, **options)  # noqa: PTH116

    # Root enters any folder.
    monkeypatch.setattr(Path, "stat", stat)
    for settings in ({"tls": {"cert_file": "locked/a"}}, {"database": "mysql://u@127.0.0.1:1/d?sslrootcert=locked/a"}):
        assert "may not enter" in (await check(lab, wagtail, **settings))[1]["settings"]
    assert "Permission denied" in (await command("init", wagtail.url, "-c", lab.folder / "locked/g.yaml")).output
    assert "a profile file's path" in (await check(lab, wagtail, upstream={"profile": "locked/p.yaml"}))[1]["settings"]
    path = lab.settings_file(wagtail, database="sqlite:///locked/g.db")
    assert "none that this user may reach" in (await command("sessions", "list", "--config", path)).output
