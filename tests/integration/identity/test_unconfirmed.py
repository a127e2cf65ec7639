"""Whoever may be a new person under an old id or name inherits nothing, and is spared nothing."""

import json

import pytest

from tests.support.cms import PASSWORD, Account
from tests.support.factors import Challenge, mailed_code, with_app
from tests.support.lab import MINUTE

system = pytest.mark.system
REQUIRED = {"second_factor": {"required": "all"}}


def hand_over(stand_in, account):
    """As a restored backup does."""
    stand_in.tokens.clear()
    stand_in.accounts[account.id].name = "successor@example.test"
    return Account("successor@example.test", id=account.id)


async def account_id(client):
    return (await client.get("/_gateway/api/validate")).headers["X-Gateway-Account-Id"]


@system
@pytest.mark.parametrize("inheritance", ["console", "codes"])
async def test_on_wordpress_another_user_under_a_restored_id_is_held(lab, wordpress, mailbox, inheritance):
    first = await wordpress.new_account()
    settings = {"console": {"operators": {"manage": {"accounts": [first.name]}}}, "codes": REQUIRED}[inheritance]
    gateway, second = await lab.start(wordpress, mail=mailbox.settings, **settings), Account(f"after-{first.name}")

    async def sign_in(account):
        client = gateway.client()
        if inheritance == "console":
            return await client.signed_in(account)
        assert await (await Challenge.of_login(client, account)).verify(mailed_code(mailbox)) is None
        return client

    old_id = await account_id(await sign_in(first))
    row = f"['user_login' => '{second.name}', 'user_email' => '{second.name}@example.test']"
    wordpress.manage("eval", f"$wpdb->update($wpdb->users, {row}, ['ID' => {first.id}])")
    mailbox.recipients.clear()
    result = await gateway.client().log_in(second)
    assert (result.status, result.reason, result.cookies, mailbox.recipients) == (403, "account_unconfirmed", {}, [])

    assert (await gateway.command("accounts", "forget", second.name)).exit_code == 0
    client = await sign_in(second)
    assert await account_id(client) != old_id and (await client.api("GET", "stats")).reason == "forbidden"
    assert mailbox.recipients == [[f"{second.name}@example.test"]] * (inheritance == "codes")


@pytest.mark.every_engine
async def test_a_confirmed_account_keeps_its_id_and_its_factor(lab, stand_in):
    gateway, account = await lab.start(stand_in, **REQUIRED), await stand_in.new_account()
    client, app = await with_app(gateway, account)
    old_id, successor = await account_id(client), hand_over(stand_in, account)
    assert [(await gateway.client().log_in(successor)).reason for _ in range(2)] == ["account_unconfirmed"] * 2
    assert (await client.work(), stand_in.tokens) == ("session_revoked", {})
    (held,) = json.loads((await gateway.command("accounts", "list", "--unconfirmed", "--json")).output)
    assert (held["name"], held["claimedName"], held["factors"]) == (account.name, successor.name, ["totp"])

    assert (await gateway.command("accounts", "confirm", successor.name)).exit_code == 0
    challenge = await Challenge.of_login(gateway.client(), successor)
    assert await challenge.verify(app.next_code()) is None
    assert await account_id(challenge.client) == old_id
    again = await gateway.command("accounts", "confirm", successor.name)
    assert (again.exit_code, "needs no confirming" in again.output) == (1, True)
    events = await gateway.audit(event=["account_unconfirmed", "account_confirmed"])
    assert [(entry["event"], entry["reason"]) for entry in events][1:] == [
        ("account_unconfirmed", "changed"),
        ("account_confirmed", None),
    ]


async def test_with_nothing_to_inherit_the_newcomer_gets_a_new_account(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account()
    old = await gateway.client().signed_in(account)
    old_id, successor = await account_id(old), hand_over(stand_in, account)
    told = (await (await gateway.client().signed_in(successor)).get("/_gateway/api/validate")).json
    assert (told["id"] != old_id, told["email"], await old.work()) == (True, successor.name, "session_revoked")


async def test_a_wrong_password_and_a_lock_tell_nothing_of_the_hold(lab, stand_in):
    gateway, account = await lab.start(stand_in, **REQUIRED), await stand_in.new_account()
    await with_app(gateway, account)
    successor = hand_over(stand_in, account)
    assert await gateway.client().guess(successor, 5) == [None] * 4 + ["account_locked"]
    assert (await gateway.client().log_in(successor)).reason == "account_locked"


async def test_an_administrator_s_edit_does_not_pass_a_stranger_off_as_the_owner(lab, stand_in):
    gateway, account = (
        await lab.start(stand_in, sessions={"exempt": {"accounts": "editor1@example.test"}}),
        await stand_in.new_account(),
    )
    await gateway.client().signed_in(account)
    hand_over(stand_in, account)
    await (await gateway.operator()).send("PUT", f"/admin/users/{account.id}", json={"email": "third@example.test"})
    assert (await gateway.client().log_in(Account("third@example.test"))).reason == "account_unconfirmed"


@pytest.mark.parametrize("how", ["by the owner", "with a new password", "by an administrator"])
async def test_a_new_address_that_is_set_in_the_panel_holds_nobody(lab, token_cms, how):
    account = await token_cms.new_account()
    gateway = await lab.start(token_cms, operators={"view": {"accounts": [account.name]}})
    client, renamed = await gateway.client().signed_in(account), Account(f"new-{account.name}")
    fields = {"email": renamed.name}
    if how == "with a new password":
        renamed.password = "Changed-pass-77"
        fields |= {"currentPassword": account.password, "password": renamed.password}
    if how == "by an administrator":
        await token_cms.log_out(client)
        result = await (await gateway.operator()).send("PUT", f"/admin/users/{account.id}", json=fields)
    else:
        result = await client.send("PUT", "/admin/users/me", json=fields)
    assert result.status == 200
    assert (await (await gateway.client().signed_in(renamed)).api("GET", "stats")).status == 200


@system
async def test_on_old_strapi_a_token_does_not_carry_an_account_over_to_the_next_holder_of_its_id(lab, strapi_legacy):
    account = await strapi_legacy.new_account()
    gateway = await lab.start(strapi_legacy, operators={"view": {"accounts": [account.name]}})
    client = await gateway.client().signed_in(account)
    await client.past_the_gateway().send("PUT", "/admin/users/me", json={"email": f"new-{account.name}"})
    await gateway.verify(after=MINUTE)
    await gateway.verify(after=4)
    assert await client.work() == "session_revoked"
    assert (await gateway.client().log_in(Account(f"new-{account.name}"))).reason == "account_unconfirmed"


async def make_user(wagtail, admin, name):
    fields = {"username": name, "email": "new@example.test", "first_name": "A", "last_name": "B", "groups": "2"}
    return await wagtail.post(admin, "/admin/users/new/", fields | {"password1": PASSWORD, "password2": PASSWORD})


@pytest.mark.parametrize("deleted_in", ["the shell", "the panel"])
async def test_on_wagtail_a_name_that_is_made_anew_is_held_with_its_factor(lab, wagtail, deleted_in):
    account = await wagtail.new_account()
    old, _ = await with_app(await lab.start(wagtail, **REQUIRED), account)
    gateway = await lab.start(wagtail)
    admin = await gateway.operator()
    if deleted_in == "the shell":
        wagtail.project.shell(f"User.objects.get(id={account.id}).delete()")
    else:
        await wagtail.submit(admin, f"/admin/users/delete/{account.id}/", {})
    assert (await make_user(wagtail, admin, account.name)).status == 302
    assert (await old.get("/_gateway/api/validate")).reason == "session_revoked"
    assert (await gateway.client().log_in(account)).reason == "account_unconfirmed"
    (held,) = await admin.items("unconfirmed-accounts")
    assert (held["factors"], bool(held["deletedAt"])) == (["totp"], True)
    assert (await admin.api("DELETE", f"accounts/{held['id']}")).status == 200
    await gateway.client().signed_in(account)


async def test_on_wagtail_a_user_that_was_not_made_holds_nobody(lab, wagtail):
    account = await wagtail.new_account()
    gateway = await lab.start(wagtail, sessions={"exempt": {"accounts": [account.name]}})
    await wagtail.log_out(await gateway.client().signed_in(account))
    editor = await gateway.client().signed_in(await wagtail.new_account())
    tries = [await make_user(wagtail, client, account.name) for client in (editor, await gateway.operator())]
    assert [result.status for result in tries] == [302, 200]
    await gateway.client().signed_in(account)


@pytest.mark.parametrize("gain", ["an entry", "no forced change"])
async def test_a_newcomer_who_would_gain_by_starting_afresh_is_held(lab, stand_in, gain):
    operators = {"manage": {"accounts": ["successor@example.test" if gain == "an entry" else "other@example.test"]}}
    gateway, account = await lab.start(stand_in, operators=operators), await stand_in.new_account()
    await gateway.client().signed_in(account)
    if gain == "no forced change":
        await gateway.command("accounts", "expire-password", account.name)
    assert (await gateway.client().log_in(hand_over(stand_in, account))).reason == "account_unconfirmed"
