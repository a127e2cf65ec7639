"""Changing one's own name neither buys guesses nor charges them to another account."""

import asyncio
import json

import pytest

from tests.support.cms import PASSWORD, Account

system = pytest.mark.system
NEW = "Changed-pass-77"


@system
async def test_guesses_that_are_under_way_during_a_rename_share_one_count(lab, any_strapi):
    gateway, account = await lab.start(any_strapi), await any_strapi.new_account()
    thief, go, waiting = (await gateway.client().signed_in(account)).bare(), asyncio.Event(), []

    async def slowly():
        body = json.dumps({"currentPassword": "Wrong-1", "password": NEW}).encode()
        yield body[:1]
        await go.wait()
        yield body[1:]

    for turn in range(4):
        sender, kind = thief.copy(address=f"203.0.113.{turn + 1}"), {"Content-Type": "application/json"}
        waiting += [asyncio.create_task(sender.send("PUT", "/admin/users/me", kind, data=slowly())) for _ in range(4)]
        await asyncio.sleep(0.3)
        assert (await thief.send("PUT", "/admin/users/me", json={"email": f"n{turn}-{account.name}"})).status == 200
    go.set()
    judged = sum(result.status == 400 for result in await asyncio.gather(*waiting))
    assert (judged, len(gateway.events("account_locked"))) == (4, 1)


@system
async def test_an_editor_s_own_lock_is_not_carried_to_other_accounts(lab, strapi):
    gateway, own = await lab.start(strapi), await strapi.new_account()
    victims = [await strapi.new_account("admin") for _ in range(3)]
    for victim in victims:
        await gateway.client().signed_in(victim)
    editor = (await gateway.client().signed_in(own)).bare()
    for turn in range(5):
        result = await editor.copy(address=f"203.0.113.{turn + 1}").send(
            "PUT", "/admin/users/me", json={"currentPassword": "Wrong-1", "password": NEW}
        )
    assert result.reason == "account_locked"
    for victim in victims:
        assert (
            await editor.send("PUT", "/admin/users/me", json={"email": victim.name.replace("a", "á", 1)})
        ).status == 200
    assert (await editor.send("PUT", "/admin/users/me", json={"email": own.name})).status == 200
    reasons = [(await gateway.client().log_in(victim)).reason for victim in victims]
    assert (reasons, len(gateway.events("account_locked"))) == ([None] * 3, 1)


@system
async def test_a_wrong_current_password_is_not_charged_to_another_account(lab, strapi_legacy):
    gateway = await lab.start(strapi_legacy)
    victim, own = await strapi_legacy.new_account("admin"), await strapi_legacy.new_account()
    victim_id = (await (await gateway.client().signed_in(victim)).get("/_gateway/api/validate")).json["id"]
    editor = await gateway.client().signed_in(own)
    assert (await editor.send("PUT", "/admin/users/me", json={"email": victim.name})).status == 200
    assert (
        await editor.send("PUT", "/admin/users/me", json={"currentPassword": "Wrong-1", "password": NEW})
    ).status == 400
    (entry,) = await gateway.audit(event="login_failed")
    assert victim_id not in json.dumps(entry), entry


@system
async def test_an_address_freed_outside_the_panel_keeps_its_new_owner_s_known_device(lab, strapi):
    gateway = await lab.start(strapi)
    former, heir = await strapi.new_account(), await strapi.new_account()
    await gateway.client().signed_in(former)
    client = await gateway.client().signed_in(heir)
    direct = client.past_the_gateway().copy(cookies={}, token=strapi.owner_token())
    assert (await direct.send("DELETE", f"/admin/users/{former.id}")).status == 200
    assert (await client.send("PUT", "/admin/users/me", json={"email": former.name})).status == 200
    heir.name = former.name
    browser = client.device_only()
    await browser.signed_in(heir)
    await gateway.client().guess(heir, 5)
    assert (await browser.device_only().log_in(heir)).reason is None


@system
async def test_on_old_strapi_only_one_new_address_a_day_gives_a_known_device_its_own_count(lab, strapi_legacy):
    victim, own = await strapi_legacy.new_account("admin"), await strapi_legacy.new_account()
    gateway = await lab.start(strapi_legacy)
    editor = await gateway.client().signed_in(own)
    for name in (f"first-{own.name}", victim.name):
        assert (await editor.send("PUT", "/admin/users/me", json={"email": name})).status == 200
    assert await editor.device_only().guess(victim, 4) == [None] * 4
    assert await gateway.client().guess(victim, 1) == ["account_locked"]


@system
async def test_a_new_address_does_not_wipe_the_count_of_wrong_current_passwords(lab, any_strapi):
    gateway, account = await lab.start(any_strapi), await any_strapi.new_account()
    thief, judged = (await gateway.client().signed_in(account)).bare(), 0
    for turn in range(4):
        thief.address = f"203.0.113.{turn + 1}"
        for _ in range(5):
            result = await thief.send("PUT", "/admin/users/me", json={"currentPassword": "Wrong-1", "password": NEW})
            judged += result.status == 400
        assert result.reason == "account_locked"
        renamed = await thief.send("PUT", "/admin/users/me", json={"email": f"n{turn}-{account.name}"})
        assert renamed.status == 200
    assert judged == 4


@system
async def test_on_old_strapi_taking_another_s_address_buys_no_guesses_at_their_password(lab, strapi_legacy):
    gateway = await lab.start(strapi_legacy)
    victim, own = await strapi_legacy.new_account("admin"), await strapi_legacy.new_account()
    await gateway.client().signed_in(victim)
    editor = await gateway.client().signed_in(own)
    assert (await editor.send("PUT", "/admin/users/me", json={"email": victim.name})).status == 200
    assert await editor.device_only().guess(victim, 4) == [None] * 4
    assert await gateway.client().guess(victim, 1) == ["account_locked"]


async def wrong_current_password(client):
    return await client.send("PUT", "/admin/users/me", json={"currentPassword": "Wrong-1", "password": NEW})


async def renamed_and_heir(gateway, strapi):
    """One account has left the address that it was first seen with, and another has taken it."""
    first, heir = await strapi.new_account("admin"), await strapi.new_account()
    session, other = [(await gateway.client().signed_in(each)).bare() for each in (first, heir)]
    assert (await session.send("PUT", "/admin/users/me", json={"email": f"new-{first.name}"})).status == 200
    assert (await other.send("PUT", "/admin/users/me", json={"email": first.name})).status == 200
    heir.name = first.name
    return session, heir


@system
async def test_another_account_s_sign_in_does_not_reset_the_count_of_current_passwords(lab, strapi):
    gateway, judged = await lab.start(strapi), 0
    thief, own = await renamed_and_heir(gateway, strapi)
    for turn in range(4):
        thief.address = f"203.0.113.{turn + 1}"
        judged += sum([(await wrong_current_password(thief)).status == 400 for _ in range(4)])
        await gateway.client().log_in(own)
    assert judged == 4


@system
async def test_wrong_current_passwords_do_not_lock_the_heir_of_an_address(lab, strapi):
    gateway = await lab.start(strapi)
    session, heir = await renamed_and_heir(gateway, strapi)
    for _ in range(5):
        await wrong_current_password(session)
    assert (await gateway.client().log_in(heir)).reason is None


@system
async def test_renames_by_way_of_a_look_alike_buy_no_more_guesses_at_the_login(lab, strapi):
    gateway, account, other = await lab.start(strapi), await strapi.new_account(), await strapi.new_account()
    await gateway.client().signed_in(other)
    thief, reasons = (await gateway.client().signed_in(account)).bare(), []
    for turn in range(3):
        reasons += await gateway.client().guess(account, 4)
        account.name = f"n{turn}-{account.name}"
        for name in (other.name.replace("a", "á", 1), account.name):
            assert (await thief.send("PUT", "/admin/users/me", json={"email": name})).status == 200
    assert reasons == [None] * 8 + ["account_locked"] * 4
    assert (await gateway.client().log_in(other)).reason is None
    assert (await gateway.command("accounts", "unlock", account.name)).exit_code == 0
    assert (await gateway.client().log_in(account)).reason is None


@system
async def test_on_old_strapi_a_sign_in_under_another_s_address_does_not_reset_their_count(lab, strapi_legacy):
    gateway = await lab.start(strapi_legacy)
    own, victim = await strapi_legacy.new_account(), await strapi_legacy.new_account("admin")
    thief, editor = (await gateway.client().signed_in(victim)).bare(), await gateway.client().signed_in(own)
    mine = {"currentPassword": PASSWORD, "password": NEW, "email": victim.name}
    assert (await editor.send("PUT", "/admin/users/me", json=mine)).status == 200
    judged = 0
    for turn in range(4):
        thief.address = f"203.0.113.{turn + 1}"
        for _ in range(4):
            result = await thief.send("PUT", "/admin/users/me", json={"currentPassword": "Wrong-1", "password": NEW})
            judged += result.status == 400
        await gateway.client().log_in(Account(victim.name, NEW))
    assert judged <= 5, (judged, "judged; locks:", len(gateway.events("account_locked")))
