"""A password alone yields nothing."""

import pytest

from tests.support.client import PAGE
from tests.support.cms import PASSWORD, Account
from tests.support.factors import Challenge, mailed_code, with_app
from tests.support.lab import MINUTE, eventually

ALL = {"required": "all"}


def stored(lab):
    return b"".join(path.read_bytes() for path in lab.folder.glob("gateway.db*")).decode("latin-1")


async def test_on_every_cms_the_reply_is_held_back_and_another_replica_lets_it_out(lab, cms):
    one, other = [await lab.start(cms, second_factor=ALL) for _ in range(2)]
    account = await cms.new_account()
    first, app = await with_app(one, account)
    client = one.client()
    result = await client.log_in(account)
    assert set(result.cookies) == {"gateway_challenge"} and "eyJ" not in result.text
    assert (await client.work() != "ok", await first.work()) == (True, "ok")

    challenge = Challenge.of(client, result).at(other)
    assert (await challenge.send("verify", code=app.next_code())).status == cms.success
    assert (await challenge.client.work(), await first.work()) == ("ok", "session_replaced")
    assert await challenge.verify(app.next_code()) == "challenge_unknown"


async def test_the_cms_hears_one_login_and_an_abandoned_challenge_s_session_is_ended_there(lab, stand_in, mailbox):
    gateway, account = await lab.start(stand_in, second_factor=ALL, mail=mailbox.settings), await stand_in.new_account()
    await (await Challenge.of_login(gateway.client(), account)).verify(mailed_code(mailbox))
    live = set(stand_in.tokens)
    challenge = await Challenge.of_login(gateway.client(), account)
    (held, _) = set(stand_in.tokens) - live
    assert (len(stand_in.heard("/admin/login")), await gateway.client().copy(token=held).work()) == (
        2,
        "session_unknown",
    )
    lab.clock.advance(10 * MINUTE)
    await gateway.sweep()
    assert (set(stand_in.tokens), len(gateway.events("factor_abandoned"))) == (live, 1)
    assert (await challenge.send("resend")).reason == "challenge_unknown"


async def test_it_resets_no_count_earns_no_device_and_learns_nothing_of_a_live_session(lab, stand_in):
    gateway = await lab.start(stand_in, second_factor=ALL, sessions={"on_second_login": "reject"})
    account, thief = await stand_in.new_account(), gateway.client()
    _, app = await with_app(gateway, account)
    await gateway.client().guess(account, 4)
    challenge = await Challenge.of_login(thief, account)
    assert ("gateway_device" in thief.cookies, await thief.guess(account)) == (False, ["account_locked"])
    assert await challenge.verify(app.next_code()) == "session_active"


async def test_a_passed_factor_does_reset_the_count(lab, stand_in):
    gateway, account = await lab.start(stand_in, second_factor=ALL), await stand_in.new_account()
    await gateway.client().guess(account, 4)
    await with_app(gateway, account)
    assert await gateway.client().guess(account, 4) == [None] * 4


async def test_strapi_s_invitation_and_reset_meet_the_factor_too(lab, any_strapi):
    gateway, (account, invitation) = await lab.start(any_strapi, second_factor=ALL), any_strapi.invite()
    client = gateway.client()
    challenge = Challenge.of(client, await any_strapi.enter(client, "/admin/register", invitation))
    app = await challenge.enrol_app(lab.clock)
    await challenge.send("finish", trustDevice=True)
    assert await client.work() == "ok"

    await client.device_only().send("POST", "/admin/forgot-password", json={"email": account.name})
    reset = {
        "resetPasswordToken": await eventually(lambda: any_strapi.reset_code(account)),
        "password": "Changed-pass-77",
    }
    trusted = client.device_only()
    challenge = Challenge.of(trusted, await any_strapi.enter(trusted, "/admin/reset-password", reset))
    assert (await challenge.verify(app.next_code()), await trusted.work()) == (None, "ok")


async def test_each_of_wagtail_s_doors_asks_and_a_member_is_not_asked(lab, wagtail):
    gateway, account, member = (
        await lab.start(wagtail, second_factor=ALL),
        await wagtail.new_account(),
        await wagtail.new_account("member"),
    )
    for door in ("/admin/login/", "/django-admin/login/", "/_util/login/"):
        client = gateway.client()
        client.cookies["csrftoken"] = token = "c" * 32
        result = await client.send(
            "POST", door, PAGE, data={"username": account.name, "password": PASSWORD, "csrfmiddlewaretoken": token}
        )
        assert (result.status, result.headers["Location"], list(result.cookies)) == (
            303,
            "/_gateway/verify",
            ["gateway_challenge"],
        )
    assert (
        "sessionid"
        in (await wagtail.post(client, "/_util/login/", {"username": member.name, "password": PASSWORD})).cookies
    )


async def test_roles_decide_who_must_and_whoever_has_a_factor_is_always_asked(lab, stand_in):
    gateway, optional = (
        await lab.start(stand_in, second_factor={"required": {"roles": stand_in.top_role}}),
        await lab.start(stand_in),
    )
    admin, editor = await stand_in.new_account("admin"), await stand_in.new_account()
    await gateway.client().signed_in(editor)
    await optional.client().signed_in(admin)
    await with_app(gateway, admin)
    await Challenge.of_login(optional.client(), admin)


async def test_a_role_whose_probe_fails_is_taken_to_be_held(lab, stand_in):
    (lab.folder / "probing.yaml").write_text(
        "extends: strapi\nwhoami: [{path: /admin/users/me, take: {id: body.data.id}}, {path: /probe, role: boss}]\n"
        "routes: {kind: login, path: /admin/login, "
        "login: {name: email, password: password, failed: {status: 400}, members: true}}"
    )
    gateway = await lab.start(
        stand_in, upstream={"profile": "probing.yaml"}, second_factor={"required": {"roles": "boss"}}
    )
    for status, reason in ((403, None), (500, "second_factor_required")):
        stand_in.answer("/probe", status)
        assert (await gateway.client().log_in(await stand_in.new_account())).reason == reason


@pytest.mark.parametrize("case", ["new spelling", "old spelling", "unfinished", "e-mail alone"])
async def test_another_spelling_of_a_name_is_no_way_round_the_factor(lab, stand_in, mailbox, case):
    # As on Django with a login that ignores case: the CMS does not say who signed in.
    profile = "extends: strapi\nwhoami: []\nnames: {fold: []}\ncredentials: {owner_claim: null}"
    (lab.folder / "nameless.yaml").write_text(profile)
    settings, account = (
        {"upstream": {"profile": "nameless.yaml"}, "mail": mailbox.settings},
        await stand_in.new_account(),
    )
    optional, required = await lab.start(stand_in, **settings), await lab.start(stand_in, second_factor=ALL, **settings)
    twin = Account(account.name.upper())
    if case == "old spelling":
        await optional.client().signed_in(twin)
    own = await Challenge.of_login(required.client(), account)
    if case == "e-mail alone":
        await required.command("accounts", "set-email", account.name, "set@example.test")
    else:
        await own.enrol_app(lab.clock)
    if "spelling" in case:
        await own.send("finish")
    challenge = await Challenge.of_login((required if case == "e-mail alone" else optional).client(), twin)
    assert (challenge.view["methods"], (await challenge.send("enrol", method="totp")).reason) == (
        [],
        "challenge_unknown",
    )


async def test_a_member_who_becomes_an_editor_gets_a_code_at_the_address_that_wagtail_now_shows(lab, wagtail, mailbox):
    gateway, member = (
        await lab.start(wagtail, second_factor=ALL, mail=mailbox.settings),
        await wagtail.new_account("member"),
    )
    await wagtail.post(gateway.client(), "/_util/login/", {"username": member.name, "password": PASSWORD})
    direct = await gateway.client().past_the_gateway().signed_in(await wagtail.new_account("admin"))
    user = {"username": member.name, "email": "promoted@example.test", "first_name": "A", "last_name": "B"}
    await wagtail.submit(direct, f"/admin/users/edit/{member.id}/", user | {"is_active": "on", "is_superuser": "on"})
    assert (await Challenge.of_login(gateway.client(), member)).view["methods"] == ["email"]


@pytest.mark.parametrize("change", ["password", "forget", "reset-factors"])
async def test_a_challenge_does_not_outlast_a_change_to_its_account(lab, stand_in, mailbox, change):
    gateway = await lab.start(stand_in, second_factor={"required": {"roles": "strapi-editor"}}, mail=mailbox.settings)
    account, admin = await stand_in.new_account(), await gateway.operator()
    challenge = await Challenge.of_login(gateway.client(), account)
    if change == "password":
        await stand_in.set_password(admin, account, "Changed-pass-77")
    else:
        assert (await gateway.command("accounts", change, account.name)).exit_code == 0
    assert await challenge.verify(mailed_code(mailbox)) == "challenge_unknown"


async def test_no_step_can_be_skipped_and_no_other_site_can_take_one(lab, stand_in):
    gateway, account = await lab.start(stand_in, second_factor=ALL), await stand_in.new_account()
    early = await Challenge.of_login(gateway.client(), account)
    assert (await early.send("finish")).reason == "challenge_unknown"
    assert (await early.send("enrol", method="address", address="thief@example.test")).reason == "proof_required"
    _, app = await with_app(gateway, account)
    late = await Challenge.of_login(gateway.client(), account)
    for challenge in (early, late):
        for step, values in (("finish", {}), ("enrol", {"method": "totp"}), ("confirm", {"code": "123456"})):
            assert (await challenge.send(step, **values)).reason == "challenge_unknown"
    body = {"challengeId": late.view["challengeId"], "code": app.next_code()}
    assert (
        await late.client.send("POST", "/_gateway/api/second-factor/verify", {"Origin": "https://evil.test"}, json=body)
    ).status == 403


async def test_in_report_mode_nobody_is_asked(lab, stand_in):
    gateway = await lab.start(stand_in, second_factor=ALL, mode="report")
    assert await (await gateway.client().signed_in(await stand_in.new_account())).work() == "ok"
    assert len(gateway.events("factor_requested")) == 1


async def test_the_database_and_the_log_hold_no_code_password_or_usable_token(lab, stand_in, mailbox):
    gateway, account = (
        await lab.start(stand_in, second_factor=ALL | {"email": {"digits": 10}}, mail=mailbox.settings),
        await stand_in.new_account(),
    )
    client, app = await with_app(gateway, account, mailbox)
    first_code, other = mailed_code(mailbox), await stand_in.new_account()
    waiting = await Challenge.of_login(gateway.client("203.0.113.77"), other)
    await waiting.verify("9876543210")
    operator_code = (await gateway.command("accounts", "enrolment-code", other.name)).output.split()[-1]
    papers = [form for code in (*app.recovery_codes, operator_code) for form in (code, code.replace("-", ""))]
    secrets = [
        PASSWORD,
        first_code,
        mailed_code(mailbox),
        "9876543210",
        app.secret,
        waiting.view["challengeId"],
        *papers,
    ]
    secrets += [*stand_in.tokens, *client.cookies.values()]
    assert len(await gateway.audit()) > 5 and other.name in stored(lab)
    assert [secret for secret in secrets if secret in stored(lab) + gateway.log_text] == []
    assert not [
        counter
        for (counter,) in await gateway.sql("SELECT counter FROM gateway_strikes")
        if "203.0" in counter and "login" not in counter
    ]
