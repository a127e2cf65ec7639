"""`check --as` on stock sites, and on faults that a stand-in can show."""

import asyncio
import os
import pty
import signal
import sys
import tempfile
from dataclasses import replace

import pytest
from aiohttp import web

from tests.support.countries import WORLD, write_countries
from tests.support.rehearsal import command, command_as, rehearse

SLOW = [pytest.mark.system, pytest.mark.extended]
STEPS = ["login", "account", "rights", "script", "bypass", "logout", "mounts"]


@pytest.mark.parametrize(
    "name",
    [
        "wagtail",
        *(pytest.param(name, marks=pytest.mark.system) for name in ("strapi", "wordpress")),
        *(pytest.param(name, marks=SLOW) for name in ("strapi_legacy", "wordpress_legacy")),
    ],
)
async def test_a_stock_site_passes_beside_a_running_gateway_and_keeps_its_other_sessions(lab, named_cms, name):
    account, gateway = await named_cms.new_account("admin"), await lab.start(named_cms)
    at_work = await gateway.client().signed_in(account)
    before = await gateway.audit()
    found = await rehearse(lab, named_cms, account, listen=gateway.url.removeprefix("http://"))
    assert found.levels == ({"logout": "warn"} if name == "strapi_legacy" else {})
    assert [each["subject"] for each in found.findings][-len(STEPS) :] == STEPS
    assert account.name in found["account"] and named_cms.top_role in found["account"]
    assert "may manage" in found["rights"] and "its own choice" in found["rights"]
    assert await gateway.audit() == before
    assert (await at_work.get(named_cms.admin_target)).status == 200


async def test_it_sends_nothing_and_leaves_nothing_whatever_the_settings_refuse(
    lab, stand_in, mailbox, monkeypatch, tmp_path_factory
):
    monkeypatch.setattr(tempfile, "tempdir", str(temporary := tmp_path_factory.mktemp("temporary")))
    geo = {"database": write_countries(lab.folder / "geo", WORLD), "allow_countries": ["FR"], "block_unknown": True}
    hook = {"url": f"{stand_in.url}/hook", "secret": "a-secret-for-the-hook", "events": "login"}
    found = await rehearse(
        lab,
        stand_in,
        await stand_in.new_account(),
        upstream=own_profile(lab),
        mode="report",
        public_url="https://cms.example.test/cms",
        second_factor={"required": "all", "enrolment": "operator_code"},
        passwords={"min_length": 64},
        failban={"deny": ["127.0.0.0/8"], "geo": geo},
        mail=mailbox.settings,
        notifications={"webhooks": [hook]},
    )
    assert "fail" not in found.levels.values()
    assert "is required" in found["rights"] and "no operator" in found["rights"]
    assert (stand_in.tokens, stand_in.heard("/hook"), mailbox.messages, list(temporary.iterdir())) == ({}, [], [], [])
    assert not list(lab.folder.glob("*.db*"))


def own_profile(lab, more=""):
    """The stand-in does not answer all of Strapi's `fit`."""
    (lab.folder / "own.yaml").write_text(
        f"extends: strapi\nfit: {{call: {{path: /admin}}, hint: no}}\nadvice: []\n{more}"
    )
    return {"profile": "own.yaml"}


async def test_a_wrong_password_is_sent_once_and_told_plainly(lab, stand_in, wagtail):
    for cms, upstream in ((stand_in, own_profile(lab)), (wagtail, {})):
        found = await rehearse(lab, cms, replace(await cms.new_account(), password="hunter2"), upstream=upstream)
        assert found.levels == {"login": "fail"} and "refused the name or the password" in found["login"]
    assert len(stand_in.heard("/admin/login")) == 1
    stand_in.answer("/admin/login", 429)
    found = await rehearse(lab, stand_in, await stand_in.new_account(), upstream=own_profile(lab))
    assert "own login limiter" in found["login"]


async def test_the_password_needs_a_terminal_or_the_flag():
    for arguments, typed, message in [
        (["--as", "ann"], "hunter2\n", "no terminal"),
        (["--password-stdin"], "hunter2\n", "needs --as"),
        (["--as", "ann", "--password-stdin"], "\n", "holds no password"),
        (["--as", "ann", "--password-stdin"], b"\xff\n", "not UTF-8"),
        (["--as", " ", "--password-stdin"], "hunter2\n", "not an account's name"),
    ]:
        result = await command("check", *arguments, typed=typed)
        assert (result.exit_code, message in result.output) == (2, True), result.output


async def test_a_role_that_the_cms_does_not_have_fails_and_the_yaml_mends_it(lab, stand_in):
    roles = [{"code": "strapi-super-admin", "name": "Super Admin"}, {"code": "odd\x1b[2J", "name": "Odd"}]
    stand_in.overrides["/admin/roles"] = lambda _: asyncio.sleep(0, web.json_response({"data": roles}))
    account = await stand_in.new_account("admin")
    settings = {"upstream": own_profile(lab), "operators": {"view": {"roles": ["Super Admin", "nobody"]}}}
    result = await command_as(account, "check", "--config", lab.settings_file(stand_in, **settings))
    assert "roles: [strapi-super-admin]" in result.output and "\x1b" not in result.output
    found = await rehearse(lab, stand_in, account, **settings)
    assert found.levels == {"roles": "fail"}
    assert (await rehearse(lab, stand_in, account, **found.mend(settings))).levels == {}
    stand_in.answer("/admin/roles", 403)
    assert (await rehearse(lab, stand_in, account, **settings)).levels["roles"] == "warn"


@pytest.mark.system
@pytest.mark.extended
@pytest.mark.parametrize(
    ("name", "shown", "code"), [("strapi", "Author", "strapi-author"), ("wordpress", "Editor", "editor")]
)
async def test_the_real_cms_lists_its_roles(lab, named_cms, name, shown, code):
    account, settings = await named_cms.new_account("admin"), {"second_factor": {"required": {"roles": [shown]}}}
    mended = (await rehearse(lab, named_cms, account, **settings)).mend(settings)
    assert mended == {"second_factor": {"required": {"roles": [code]}}}
    assert "roles" not in (await rehearse(lab, named_cms, account, **mended)).levels


async def test_a_page_that_would_not_run_the_script_fails(lab, stand_in):
    account = await stand_in.new_account()
    settings = {
        "upstream": own_profile(lab),
        "security_headers": {"set": {"Content-Security-Policy": "default-src 'none'"}},
    }
    found = await rehearse(lab, stand_in, account, **settings)
    assert found.levels == {"script": "fail"} and "by default-src" in found["script"]
    assert (await rehearse(lab, stand_in, account, **found.mend(settings))).levels == {}
    stand_in.answer("/admin/", text="<p>A fragment", content_type="text/html")
    assert "does not hold" in (await rehearse(lab, stand_in, account, upstream=own_profile(lab)))["script"]


async def test_a_logout_that_the_cms_ignores_fails_and_the_session_left_is_told(lab, stand_in):
    stand_in.answer("/admin/logout", 200)
    found = await rehearse(lab, stand_in, await stand_in.new_account(), upstream=own_profile(lab))
    assert found.levels == {"logout": "fail", "rehearsal": "warn"}


async def test_a_profile_that_lets_an_unknown_credential_through_fails(lab, stand_in):
    upstream = own_profile(lab, "routes: {kind: public, path: /admin/users/me}")
    found = await rehearse(lab, stand_in, await stand_in.new_account(), upstream=upstream)
    assert found.levels == {"bypass": "fail"} and stand_in.tokens == {}


@pytest.mark.system
@pytest.mark.extended
async def test_a_second_admin_that_the_profile_does_not_know_fails_and_the_yaml_mends_it(lab, django):
    account = await django.new_account("admin")
    found = await rehearse(lab, django, account)
    assert found.levels == {"mounts": "fail"}
    assert found.mend({}) == {"upstream": {"profile": "wagtail", "admin_path": "/admin"}}
    assert (await rehearse(lab, django, account, **found.mend({}))).levels == {}
    assert "False" in django.project.shell(
        "from django.contrib.sessions.models import Session; "
        f"print(any(s.get_decoded().get('_auth_user_id') == '{account.id}' for s in Session.objects.all()))"
    )


async def test_a_profile_that_does_not_fit_gets_no_password_and_the_path_is_found(lab, wagtail):
    found = await rehearse(lab, wagtail, await wagtail.new_account(), upstream={"admin_path": "/cms"})
    assert found.levels == {"profile": "fail", "rehearsal": "warn"}
    assert found.mend({}) == {"upstream": {"admin_path": "/admin"}}


@pytest.mark.parametrize("number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=SLOW)])
async def test_an_interruption_in_the_middle_of_a_login_leaves_no_session_and_no_file(lab, stand_in, number):
    account, temporary = await stand_in.new_account(), lab.folder / "temporary"
    temporary.mkdir()
    path = lab.settings_file(stand_in, upstream=own_profile(lab))
    arguments = ["-m", "gateway", "check", "-c", path, "--as", account.name, "--password-stdin"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
    process = await asyncio.create_subprocess_exec(
        sys.executable, *arguments, env=os.environ | {"TMPDIR": str(temporary)}, **pipes
    )

    async def interrupt_the_second(request):
        if stand_in.tokens:
            process.send_signal(number)
            await asyncio.sleep(0.2)
        return await stand_in.behave(request)

    stand_in.overrides["/admin/login"] = interrupt_the_second
    _, told = await process.communicate(account.password.encode())
    assert (process.returncode, told.strip(), len(stand_in.heard("/admin/login"))) == (1, b"Aborted!", 2)
    assert (stand_in.tokens, list(temporary.iterdir())) == ({}, [])


@pytest.mark.system
@pytest.mark.extended
async def test_init_offers_the_rehearsal_on_a_terminal_and_hides_the_password(lab, wagtail):
    account, (ours, theirs) = await wagtail.new_account("admin"), pty.openpty()
    arguments = ["-m", "gateway", "init", wagtail.url, "-c", lab.folder / "gateway.yaml"]
    process = await asyncio.create_subprocess_exec(
        sys.executable, *arguments, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True
    )
    shown = b""
    for prompt, typed in ((b"skips it", account.name), (b"Password of", account.password), (b"Then:", "")):
        while prompt not in shown:
            shown += await asyncio.to_thread(os.read, ours, 4096)
        await asyncio.sleep(0.3)
        os.write(ours, f"{typed}\n".encode())
    print(shown.decode())
    assert await process.wait() == 0 and b"signed in at" in shown and account.password.encode() not in shown
    os.close(ours), os.close(theirs)
