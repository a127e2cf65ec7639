import asyncio
from collections import Counter

import pytest

from tests.support.factors import UNLIMITED, Challenge, mailed_code, other_than, with_app
from tests.support.lab import MINUTE


@pytest.fixture
def start(lab, stand_in, mailbox):
    return lambda cms=stand_in, **more: lab.start(cms, second_factor={"required": "all"} | more, mail=mailbox.settings)


async def test_a_code_is_mailed_to_the_pinned_address_in_the_caller_s_language(start, stand_in, mailbox):
    gateway, account = await start(), await stand_in.new_account()
    challenge = await Challenge.of_login(gateway.client(), account)
    assert [challenge.view[name] for name in ("methods", "maskedEmail")] == [["email"], "e***@e***.test"]
    code = mailed_code(mailbox)
    assert (len(code), await challenge.verify(f" {code[:3]}\u00a0{code[3:]}\n")) == (6, None)
    await challenge.client.send("PUT", "/admin/users/me", json={"email": "thief@example.test"})
    login = {"email": "thief@example.test", "password": account.password}
    await gateway.client().send("POST", "/admin/login", {"Accept-Language": "fr"}, json=login)
    assert (mailbox.recipients, mailbox.messages[1]["Subject"]) == ([[account.name]] * 2, "Votre code de connexion")
    assert await gateway.metric("gateway_second_factor_total", method="email", result="success") == 1
    assert await gateway.metric("gateway_logins_total", result="challenged") == 2


async def test_a_code_expires_and_three_resends_each_replace_it(lab, start, stand_in, mailbox):
    challenge = await Challenge.of_login((await start()).client(), await stand_in.new_account())
    for _ in range(3):
        old = mailed_code(mailbox)
        lab.clock.advance(5 * MINUTE)
        assert await challenge.verify(old) == "code_expired"
        assert (await challenge.send("resend")).json["expiresAt"] > challenge.view["expiresAt"]
    assert (await challenge.send("resend")).reason == "no_resends_left"
    lab.clock.advance(4.9 * MINUTE)
    assert [await challenge.verify(code) for code in (old, mailed_code(mailbox))] == ["code_wrong", None]


async def test_five_wrong_codes_end_a_challenge_and_a_code_is_good_for_its_own_alone(start, stand_in, mailbox):
    gateway, account = await start(), await stand_in.new_account()
    first, code = await Challenge.of_login(gateway.client(), account), mailed_code(mailbox)
    second = await Challenge.of_login(gateway.client(), account)
    ((code_hash,),) = await gateway.sql("SELECT code_hash FROM gateway_challenges ORDER BY created_at LIMIT 1")
    await gateway.sql(f"UPDATE gateway_challenges SET code_hash = '{code_hash}'")
    assert await second.verify(code) == "code_wrong"
    assert [await first.verify(other_than(code)) for _ in range(5)] == ["code_wrong"] * 4 + ["too_many_tries"]
    assert await first.verify(code) == "too_many_tries"


@pytest.mark.every_engine
async def test_under_parallel_tries_on_two_replicas_a_code_works_once_and_five_are_judged(start, stand_in, mailbox):
    replicas, account = [await start(limits=UNLIMITED) for _ in range(2)], await stand_in.new_account()
    for typed, outcome in (
        (str, {None: 1, "challenge_unknown": 11}),
        (other_than, {"code_wrong": 4, "too_many_tries": 8}),
    ):
        challenge = await Challenge.of_login(replicas[0].client(), account)
        tries = (challenge.at(replica).verify(typed(mailed_code(mailbox))) for replica in replicas * 6)
        assert Counter(await asyncio.gather(*tries)) == outcome
    assert len(await replicas[0].audit(event="factor_failed")) == 5


@pytest.mark.parametrize(
    ("step", "per_address", "per_account"), [("start", 10, 5), ("verify", 20, 10), ("resend", 10, 5)]
)
async def test_the_default_limits_by_account_and_by_address(lab, stand_in, step, per_address, per_account, mailbox):
    others = {name: None for name in UNLIMITED if not name.startswith(step)}
    factor = {"required": "all", "limits": others, "email": {"max_attempts": 20, "max_resends": 20}}
    gateway = await lab.start(stand_in, second_factor=factor, mail=mailbox.settings)

    async def allowed(address):
        client, account = gateway.client(address), await stand_in.new_account()
        challenge = None if step == "start" else await Challenge.of_login(client, account)
        values = {"code": "0"} if step == "verify" else {}
        for count in range(30):
            result = await (challenge.send(step, **values) if challenge else client.log_in(account))
            if result.reason == "rate_limited":
                return count
        return None

    assert [await allowed("203.0.113.7") for _ in range(3)] == [per_account, per_address - per_account, 0]
    assert await allowed("203.0.113.8") == per_account


async def test_a_mail_failure_is_a_clear_error_and_no_way_in(start, stand_in, mailbox):
    gateway, account = await start(), await stand_in.new_account()
    challenge = await Challenge.of_login(gateway.client(), account)
    mailbox.answer, live = "554 no", set(stand_in.tokens)
    result = await gateway.client().log_in(account)
    assert (result.status, result.reason, result.cookies) == (503, "mail_unavailable", {})
    await gateway.sweep()
    assert set(stand_in.tokens) == live
    assert (await challenge.send("resend")).reason == "mail_unavailable"
    assert await challenge.verify(mailed_code(mailbox)) is None

    code = (await gateway.command("accounts", "enrolment-code", account.name)).output.split()[-1]
    challenge = await Challenge.of_login(gateway.client(), account)
    assert (challenge.view["codeSent"], await challenge.verify("123456")) == (False, "code_wrong")
    assert (await challenge.send("verify", code=code)).json["stage"] == "enrolling"


async def test_whoever_has_an_app_is_not_offered_e_mail(start, stand_in, mailbox):
    gateway, account = await start(), await stand_in.new_account()
    await with_app(gateway, account, mailbox)
    challenge = await Challenge.of_login(gateway.client(), account)
    assert (challenge.view["methods"], (await challenge.send("resend")).status, len(mailbox.messages)) == (
        ["totp", "recovery"],
        400,
        1,
    )


async def test_where_e_mail_is_no_method_its_code_opens_the_way_to_enrolling(lab, start, stand_in, mailbox):
    challenge = await Challenge.of_login((await start(methods="totp")).client(), await stand_in.new_account())
    assert (await challenge.send("enrol", method="totp")).reason == "challenge_unknown"
    assert (await challenge.send("verify", code=mailed_code(mailbox))).status == 202
    assert [
        (await challenge.send(*each[:1], **each[1])).status
        for each in (("finish", {}), ("enrol", {"method": "passkey"}))
    ] == [400, 400]
    await challenge.enrol_app(lab.clock)
    await challenge.send("finish")
    assert await challenge.client.work() == "ok"


async def test_where_the_cms_reveals_no_address_that_is_said_and_an_operator_can_set_one(start, django, mailbox):
    gateway, account = await start(django), await django.new_account()
    view = (await Challenge.of_login(gateway.client(), account)).view
    assert (view["noAddress"], view["stage"], view["methods"]) == (True, "enrolling", ["passkey", "totp"])
    await gateway.command("accounts", "set-email", account.name, "set@example.test")
    challenge = await Challenge.of_login(gateway.client(), account)
    assert (await challenge.verify(mailed_code(mailbox)), mailbox.recipients) == (None, [["set@example.test"]])


async def test_the_owner_changes_the_address_with_a_proof_and_a_code_sent_there(lab, start, stand_in, mailbox):
    gateway, account = await start(), await stand_in.new_account()
    client = gateway.client()
    await (await Challenge.of_login(client, account)).verify(mailed_code(mailbox))
    lab.clock.advance(6 * MINUTE)
    challenge = await Challenge.of_session(client)
    assert (await challenge.send("enrol", method="address", address="new@example.test")).reason == "challenge_unknown"
    await challenge.verify(mailed_code(mailbox))
    await challenge.send("enrol", method="address", address="new@example.test")
    for code, status in ((other_than(mailed_code(mailbox)), 400), (mailed_code(mailbox), 200)):
        assert (await challenge.send("confirm", code=code)).status == status
    await gateway.deliver()
    await Challenge.of_login(gateway.client(), account)
    assert [to for (to,) in mailbox.recipients[2:]] == ["new@example.test", account.name, "new@example.test"]
    assert "another address" in mailbox.messages[3].get_content()
