import asyncio

import pytest

from tests.support.client import PAGE
from tests.support.cms import Account
from tests.support.lab import DAY, MINUTE, eventually

pytestmark = pytest.mark.every_engine

NO_BANS = {"enabled": False}
LOCKING = [None] * 4 + ["account_locked"]


async def test_the_fifth_failure_locks_until_fifteen_minutes_have_passed(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    assert [(await gateway.client().guess(account))[0] for _ in range(5)] == LOCKING

    lab.clock.advance(14 * MINUTE)
    refused = await gateway.client().log_in(account)
    assert (refused.status, refused.reason) == (429, "account_locked")
    assert 0 < int(refused.headers["Retry-After"]) <= 60

    lab.clock.advance(MINUTE)
    assert await gateway.client().guess(account, 4) == [None] * 4
    await gateway.client().signed_in(account)


async def test_a_name_that_does_not_exist_locks_the_same_way(lab, cms):
    gateway = await lab.start(cms, failban=NO_BANS)
    assert await gateway.client().guess(Account("nobody@example.test"), 6) == [*LOCKING, "account_locked"]


@pytest.mark.parametrize(("reset", "next_guess"), [(True, None), (False, "account_locked")])
async def test_success_resets_the_count_unless_told_not_to(lab, cms, reset, next_guess):
    gateway, account = await lab.start(cms, lockout={"reset_on_success": reset}), await cms.new_account()
    await gateway.client().guess(account, 4)
    await gateway.client().signed_in(account)
    assert await gateway.client().guess(account) == [next_guess]


async def test_a_stranger_cannot_lock_out_a_browser_that_has_signed_in_before(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    owner = await gateway.client().signed_in(account)
    assert await gateway.client().guess(account, 5) == LOCKING

    assert await owner.work() == "ok"
    await owner.device_only().signed_in(account)
    assert (await gateway.client().log_in(account)).reason == "account_locked"


async def test_a_known_device_has_a_count_of_its_own(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    owner = (await gateway.client().signed_in(account)).device_only()
    assert await owner.guess(account, 5) == LOCKING
    assert (await owner.log_in(account)).reason == "account_locked"
    await gateway.client().signed_in(account)


async def test_changing_a_password_voids_known_devices_for_good(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    owner = await gateway.client().signed_in(account)
    stolen = owner.device_only()
    await cms.change_password(owner, account, "Changed-pass-77")
    await owner.signed_in(account)

    await gateway.client().guess(account, 5)
    assert (await stolen.log_in(account)).reason == "account_locked"
    await owner.device_only().signed_in(account)


async def test_an_owner_under_attack_can_change_the_password_and_sign_in_again(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    owner = await gateway.client().signed_in(account)
    await gateway.client().guess(account, 5)
    await cms.change_password(owner, account, "Changed-pass-77")
    await owner.signed_in(account)


async def test_a_form_sent_with_a_blank_field_gets_the_cms_s_answer_and_is_no_failure(lab, cms):
    client, account = (await lab.start(cms)).client(), await cms.new_account()
    for name, password in [(account.name, ""), ("", "x")] * 5:
        result = await cms.log_in(client, name, password)
        assert (result.status, result.reason) == (cms.failure, None)
    await client.signed_in(account)


async def test_a_password_set_by_an_administrator_voids_devices_and_sessions(lab, cms):
    gateway, account = await lab.start(cms), await cms.new_account()
    owner = await gateway.client().signed_in(account)
    admin = await gateway.client().signed_in(await cms.new_account("admin"))
    await cms.set_password(admin, account, "Changed-pass-77")

    assert (await admin.work(), await owner.work()) == ("ok", "session_revoked")
    await gateway.client().guess(account, 5)
    assert (await owner.log_in(account)).reason == "account_locked"


async def test_a_device_cookie_counts_only_for_its_own_account_and_only_if_signed(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    owner = (await gateway.client().signed_in(account)).device_only()
    colleague = (await gateway.client().signed_in(await stand_in.new_account())).device_only()
    await gateway.client().guess(account, 5)

    head, claims, _ = owner.cookies["gateway_device"].split(".")
    forged = owner.copy(cookies={"gateway_device": f"{head}.{claims}.{colleague.cookies['gateway_device'][-43:]}"})
    for client in (colleague, forged, owner.copy(cookies={"gateway_device": "é.junk"})):
        assert (await client.log_in(account)).reason == "account_locked"


async def test_one_browser_can_be_known_to_several_accounts(lab, stand_in):
    gateway, accounts = await lab.start(stand_in), [await stand_in.new_account() for _ in range(2)]
    shared = gateway.client()
    for account in accounts:
        await shared.signed_in(account)
        await gateway.client().guess(account, 5)
    for account in accounts:
        await shared.signed_in(account)


async def test_few_devices_are_kept_and_a_script_pushes_out_only_its_own_kind(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    browser = await gateway.client().signed_in(account)
    scripts = [await gateway.client(agent="curl").signed_in(account) for _ in range(8)]
    await gateway.client().guess(account, 5)

    assert [(await script.log_in(account)).reason for script in scripts] == ["account_locked"] * 4 + [None] * 4
    await browser.signed_in(account)


async def test_look_alike_names_share_one_count(lab, stand_in):
    gateway = await lab.start(stand_in)
    names = [
        "admin@example.test",
        "ADMIN@example.test ",
        "ádmin@example.test",
        "ａdmin@example.test",
        "ad\u200bmin@example.test",
    ]
    assert [(await gateway.client().guess(Account(name)))[0] for name in names] == LOCKING


async def test_holding_a_look_alike_account_wins_no_extra_guesses(lab, stand_in):
    gateway = await lab.start(stand_in, failban=NO_BANS)
    insider = await stand_in.new_account(name="ádmin@example.test")
    victim = await stand_in.new_account(name="admin@example.test")
    reasons = []
    for _ in range(5):
        reasons += await (await gateway.client().signed_in(insider)).guess(victim)
    assert reasons == LOCKING


async def test_a_lock_holds_under_a_new_name_and_does_not_show_that_the_guess_was_right(lab, token_cms):
    gateway, account = await lab.start(token_cms), await token_cms.new_account()
    owner = await gateway.client().signed_in(account)
    renamed = Account(f"new-{account.name}")
    assert (await owner.past_the_gateway().send("PUT", "/admin/users/me", json={"email": renamed.name})).status == 200
    await gateway.client().guess(account, 5)

    right, wrong = await gateway.client().log_in(renamed), await gateway.client().log_in(renamed, "Wrong-pass-1")
    assert (right.status, right.body, list(right.headers)) == (400, wrong.body, list(wrong.headers))


@pytest.mark.parametrize("status", [429, 500, 503])
async def test_the_cms_s_own_fault_or_limit_is_no_failure(lab, stand_in, status):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    client = gateway.client()
    stand_in.answer("/admin/login", status)
    assert {(await client.log_in(account)).status for _ in range(7)} == {status}
    stand_in.overrides.clear()
    assert await client.guess(account, 4) == [None] * 4


async def test_a_form_that_fails_its_csrf_check_is_no_failure(lab, wagtail):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    client = gateway.client()
    for _ in range(6):
        assert (
            await client.send("POST", "/admin/login/", data={"username": account.name, "password": "x"})
        ).status == 403
    await client.signed_in(account)


async def test_parallel_guesses_cannot_outrun_the_count(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    stand_in.login_delay = 0.2
    await asyncio.gather(*(gateway.client().guess(account) for _ in range(40)))
    assert len(stand_in.heard("/admin/login")) == 5


async def test_hanging_up_before_the_answer_still_counts(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    stand_in.login_delay = 0.5
    guesses = [asyncio.create_task(gateway.client().guess(account)) for _ in range(5)]
    await eventually(lambda: len(stand_in.heard("/admin/login")) == 5)
    for guess in guesses:
        guess.cancel()
    assert (await gateway.client().log_in(account)).reason == "account_locked"


async def test_old_failures_are_forgotten(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    await gateway.client().guess(account, 4)
    lab.clock.advance(DAY)
    assert await gateway.client().guess(account, 5) == LOCKING


async def test_lowering_the_limit_below_a_count_blocks_nobody(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    await gateway.client().guess(account, 4)
    await (await lab.start(stand_in, lockout={"max_attempts": 2})).client().signed_in(account)


async def test_lockout_can_be_turned_off(lab, stand_in):
    gateway = await lab.start(stand_in, lockout={"enabled": False}, failban=NO_BANS)
    assert await gateway.client().guess(await stand_in.new_account(), 8) == [None] * 8


async def test_a_lock_is_told_in_the_panel_s_format_or_on_a_page_in_the_caller_s_language(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    await gateway.client().guess(account, 5)
    fields = {"email": account.name, "password": "x"}

    error = (await gateway.client().send("POST", "/admin/login", json=fields)).json["error"]
    assert error["message"] == "This account is locked after too many failed sign-ins. Try again in 15 minutes."
    page = await gateway.client().send(
        "POST", "/admin/login", PAGE | {"Accept-Language": "de,fr;q=0.8,en;q=0.5"}, data=fields
    )
    assert page.status == 429
    assert "Compte verrouillé" in page.text and "Réessayez dans 15 minutes." in page.text


async def test_answers_that_are_neither_yes_nor_no_have_a_limit_too(lab, stand_in):
    gateway, account = await lab.start(stand_in, lockout={"max_attempts": 2}), await stand_in.new_account()
    owner = await gateway.client().signed_in(account)
    stand_in.answer("/admin/login", 500)
    assert [(await gateway.client().log_in(account)).reason for _ in range(21)] == [None] * 20 + ["rate_limited"]
    stand_in.overrides.clear()
    await owner.signed_in(account)
