"""A short run on WordPress 6.1. Every other scenario runs on the current version."""

import pytest

from tests.support.cms import PASSWORD
from tests.support.factors import Challenge, with_app

pytestmark = pytest.mark.system
NEW = "Changed-pass-77"


@pytest.fixture
def cms(wordpress_legacy):
    return wordpress_legacy


async def test_a_second_login_replaces_the_first_and_a_logout_ends_it_in_wordpress_too(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    first, second = [await gateway.client().signed_in(account) for _ in range(2)]
    assert (await first.copy().work(), await second.work()) == ("session_replaced", "ok")
    kept = second.copy()
    await cms.log_out(second)
    await gateway.sweep()
    assert [await each.past_the_gateway().work() for each in (first, kept)] == ["cms"] * 2
    assert len(gateway.events("logout")) == 1


async def test_wrong_passwords_lock_the_account(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    assert await gateway.client().guess(account, 5) == [None] * 4 + ["account_locked"]
    assert (await gateway.client().log_in(account)).reason == "account_locked"


async def test_a_member_has_the_site_and_an_administrator_the_console(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account("member")
    member = await gateway.client().signed_in(account)
    assert ((await member.get(cms.public_target)).text, (await member.get(cms.work_target)).reason) == (
        account.name,
        "forbidden",
    )
    assert await (await gateway.operator()).items("bans") == []


async def test_an_app_s_code_completes_a_login(lab, cms):
    gateway, account = await lab.start(cms, second_factor={"required": "all"}), await cms.new_account()
    _, app = await with_app(gateway, account)
    challenge = await Challenge.of_login(gateway.client(), account)
    assert await challenge.client.copy().work() != "ok"
    assert await challenge.verify(app.next_code()) is None
    assert await challenge.client.work() == "ok"


async def test_a_changed_password_keeps_the_session_and_cannot_be_used_again(lab, cms):
    gateway, account = await lab.start(cms, passwords={"history": 3}), await cms.new_account()
    editor = await gateway.client().signed_in(account)
    await cms.change_password(editor, account, NEW)
    assert await editor.work() == "ok"
    back = await cms.rest(editor, "POST", "/wp-json/wp/v2/users/me", json={"password": PASSWORD})
    assert back.reason == "password_refused"


async def test_a_password_reset_frees_the_account_under_reject(lab, cms):
    gateway, account = await lab.start(cms, sessions={"on_second_login": "reject"}), await cms.new_account()
    thief, owner = await gateway.client().signed_in(account), gateway.client()
    await owner.send("POST", "/wp-login.php?action=lostpassword", data={"user_login": account.name})
    link, account.password = cms.reset_link(account), NEW
    await owner.get(link)
    fields = {"pass1": NEW, "pass2": NEW, "rp_key": link.split("key=")[1].split("&")[0]}
    assert "has been reset" in (await owner.send("POST", "/wp-login.php?action=resetpass", data=fields)).text
    await owner.signed_in(account)
    assert (await thief.work(), await owner.work()) == ("session_revoked", "ok")
