"""Sessions are verified with the CMS: what it no longer knows ends, and what it says of an account is taken."""

import asyncio

import pytest

from tests.support.factors import with_app
from tests.support.lab import HOUR, MINUTE, eventually

system = pytest.mark.system
WHOAMI = "/admin/users/me"


def questions(stand_in):
    return [request for request in stand_in.heard(WHOAMI) if request.headers["User-Agent"] == "admin-gateway"]


async def validate(client, query=""):
    result = await client.get(f"/_gateway/api/validate{query}")
    return result.reason or result.status


async def test_a_live_session_outlasts_its_verification_which_is_no_activity(lab, cms):
    gateway = await lab.start(cms)
    client = await gateway.client().signed_in(await cms.new_account("admin"))
    await gateway.verify(after=10 * MINUTE)
    await gateway.verify(after=10 * MINUTE)
    assert await gateway.metric("gateway_session_verifications_total", result="confirmed") == 2
    assert (await client.past_the_gateway().work(), await validate(client)) == ("ok", 200)
    assert gateway.events("account_changed") == []
    await gateway.verify(after=11 * MINUTE)
    assert await validate(client) == "session_idle"


@pytest.mark.parametrize(
    "name", ["stand_in", "wagtail", "django", *(pytest.param(n, marks=system) for n in ("strapi", "wordpress"))]
)
async def test_a_session_that_was_ended_behind_the_gateway_s_back_ends_within_the_interval(lab, named_cms):
    gateway = await lab.start(named_cms)
    client, other = [await gateway.client().signed_in(await named_cms.new_account()) for _ in range(2)]
    await named_cms.log_out(client.past_the_gateway())
    await gateway.verify(after=10)
    assert await validate(client) == 200
    await gateway.verify(after=MINUTE)
    assert (await validate(client), await validate(other)) == ("session_revoked", 200)
    assert gateway.events("session_revoked")[0]["cause"] == "ended_by_cms"


@pytest.mark.every_engine
async def test_the_watcher_verifies_by_itself(lab, stand_in):
    gateway = await lab.start(stand_in, watch=True, sessions={"verify_every": "1s"})
    client = await gateway.client().signed_in(await stand_in.new_account())
    stand_in.tokens.clear()
    await eventually(lambda: gateway.events("session_revoked"))
    assert await validate(client) == "session_revoked"


@pytest.mark.parametrize("status", [301, 302, 400, 404, 429, 500, 502, 503])
async def test_any_other_answer_ends_nothing(lab, stand_in, status):
    gateway = await lab.start(stand_in)
    client = await gateway.client().signed_in(await stand_in.new_account())
    stand_in.answer(WHOAMI, status, headers={"Location": "/maintenance"})
    await gateway.verify(after=MINUTE)
    assert await gateway.metric("gateway_session_verifications_total", result="no_answer") == 1
    assert await validate(client) == 200


@pytest.mark.parametrize("status", [None, 200, 404, 503])
async def test_a_cms_that_is_down_ends_nothing_whatever_answers_in_its_place(lab, cms, stand_in, status):
    gateway = await lab.start(cms)
    client = await gateway.client().signed_in(await cms.new_account())

    class Everything(dict):
        def get(self, _path):
            return self["/"]

    stand_in.answer("/", status or 200, text="Back soon")
    stand_in.overrides = Everything(stand_in.overrides)
    if status is None:
        await stand_in.stop()
    replica = await lab.start(cms, upstream={"url": stand_in.url})
    await replica.verify(after=MINUTE)
    assert await replica.metric("gateway_session_verifications_total") == 1
    assert (await validate(client), replica.events("account_changed")) == (200, [])


async def test_no_request_waits_for_a_verification(lab, stand_in):
    gateway, answer = await lab.start(stand_in), asyncio.Event()
    client = await gateway.client().signed_in(await stand_in.new_account())

    async def slowly(request):
        await answer.wait()
        return await stand_in.behave(request)

    stand_in.overrides[WHOAMI] = slowly
    verifying = asyncio.create_task(gateway.verify(after=MINUTE))
    await eventually(lambda: len(questions(stand_in)) == 2)
    assert ((await client.get(stand_in.work_target)).status, await validate(client)) == (200, 200)
    answer.set()
    await verifying


@pytest.mark.every_engine
async def test_a_session_is_verified_once_for_all_replicas(lab, stand_in):
    gateways = [await lab.start(stand_in) for _ in range(3)]
    await gateways[0].open_sessions(await stand_in.new_account(), 0)
    lab.clock.advance(MINUTE)
    await asyncio.gather(*(gateway.verify() for gateway in gateways))
    assert len(questions(stand_in)) == 2


async def test_sessions_that_are_due_together_are_spread_over_the_interval(lab, stand_in):
    gateway = await lab.start(stand_in)
    await gateway.open_sessions(await stand_in.new_account(), 40)
    stand_in.answer(WHOAMI, 503)
    lab.clock.advance(MINUTE)
    asked = []
    for _ in range(10):
        stand_in.seen.clear()
        await gateway.verify(after=1)
        asked.append(len(questions(stand_in)))
    assert asked == [5] * 8 + [1, 0]


async def test_a_shorter_interval_applies_to_sessions_that_are_live(lab, stand_in):
    await (await lab.start(stand_in, sessions={"verify_every": "1h"})).client().signed_in(await stand_in.new_account())
    await (await lab.start(stand_in)).verify(after=MINUTE)
    assert len(questions(stand_in)) == 2


async def test_a_flood_of_hints_is_one_question_in_three_seconds(lab, stand_in):
    gateway = await lab.start(stand_in)
    client = await gateway.client().signed_in(await stand_in.new_account())
    stand_in.answer("/plugin/secret", 401)
    stand_in.seen.clear()
    for _ in range(20):
        await client.get("/plugin/secret")
        await gateway.verify()
    assert 1 <= len(questions(stand_in)) <= 3


async def test_only_an_administrator_has_every_session_verified_at_will(lab, stand_in):
    gateway = await lab.start(stand_in, sessions={"verify_every": "1h"})
    bystander, editor = [await gateway.client().signed_in(await stand_in.new_account()) for _ in range(2)]
    admin = await gateway.operator()
    stand_in.answer("/admin/users/999")

    async def rounds(client):
        stand_in.seen.clear()
        for _ in range(6):
            await client.send("DELETE", "/admin/users/999")
            await gateway.verify(after=4)
        return sum(bystander.token in request.headers["Authorization"] for request in questions(stand_in))

    assert (await rounds(editor), await rounds(admin)) == (2, 6)


async def test_new_names_and_roles_are_taken_from_the_answer_and_the_session_goes_on(lab, stand_in):
    gateway, account = await lab.start(stand_in), await stand_in.new_account("admin")
    client = await gateway.client().signed_in(account)
    stand_in.roles[account.id], stand_in.accounts[account.id].name = "strapi-author", "renamed@example.test"
    await gateway.verify(after=MINUTE)
    seen = (await client.get("/_gateway/api/session")).json
    assert (seen["account"]["name"], seen["account"]["roles"], seen["operator"]) == (
        "renamed@example.test",
        ["strapi-author"],
        None,
    )
    assert (await validate(client, f"?role={stand_in.top_role}"), await client.work()) == ("forbidden", "ok")
    (entry,) = await gateway.audit(event="account_changed")
    assert entry["details"]["before"]["roles"] == [stand_in.top_role]


@pytest.mark.parametrize("has_factor", [False, True])
@pytest.mark.parametrize("found_by", ["verification", "another sign-in"])
async def test_a_promotion_ends_a_session_that_has_not_passed_the_factor_which_it_takes(
    lab, stand_in, has_factor, found_by
):
    allow = {"sessions": {"on_second_login": "allow"}}
    gateway = await lab.start(stand_in, second_factor={"required": "all" if has_factor else "none"}, **allow)
    account = await stand_in.new_account()
    client = (await with_app(gateway, account))[0] if has_factor else await gateway.client().signed_in(account)
    gateway = await lab.start(stand_in, second_factor={"required": {"roles": [stand_in.top_role]}}, **allow)
    stand_in.roles[account.id] = stand_in.top_role
    if found_by == "verification" or has_factor:
        await gateway.verify(after=MINUTE)
    else:
        await with_app(gateway, account)
    assert await validate(client, f"?role={stand_in.top_role}") == (200 if has_factor else "session_revoked")


async def test_under_reject_a_session_that_the_cms_dropped_keeps_nobody_out(lab, stand_in):
    gateway, account = await lab.start(stand_in, sessions={"on_second_login": "reject"}), await stand_in.new_account()
    await gateway.client().signed_in(account)
    assert (await gateway.client().log_in(account)).reason == "session_active"
    stand_in.tokens.clear()
    await gateway.client().signed_in(account)


async def test_on_django_an_unusable_password_ends_the_session(lab, django):
    gateway, account = await lab.start(django), await django.new_account()
    client, admin = await gateway.client().signed_in(account), await gateway.operator()
    fields = {"usable_password": "false", "unset-password": "1"}
    await django.submit(admin, f"/django-admin/auth/user/{account.id}/password/", fields)
    await gateway.verify()
    assert (await validate(client), await validate(admin)) == ("session_revoked", 200)


async def test_on_wagtail_a_bulk_action_on_all_ends_their_sessions(lab, wagtail):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    client, admin = await gateway.client().signed_in(account), await gateway.operator()
    await wagtail.submit(
        admin, f"/admin/bulk/auth/user/set_active_state/?id=all&q={account.name}", {"mark_as_active": "False"}
    )
    await gateway.verify()
    assert (await validate(client), await validate(admin)) == ("session_revoked", 200)


async def test_on_wagtail_a_reset_ends_the_sessions_from_before(lab, wagtail):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    thief, owner = await gateway.client().signed_in(account), gateway.client()
    await wagtail.post(owner, "/admin/password_reset/", {"email": f"{account.name}@example.test"})
    form = (await owner.get(wagtail.project.reset_link(account))).headers["Location"]
    await wagtail.submit(owner, form, {"new_password1": "Changed-pass-77", "new_password2": "Changed-pass-77"})
    await gateway.verify()
    assert await validate(thief) == "session_revoked"


@system
async def test_on_strapi_ending_one_s_own_sessions_ends_them_here(lab, strapi):
    gateway, account = await lab.start(strapi, sessions={"on_second_login": "allow"}), await strapi.new_account()
    first, second = [await gateway.client().signed_in(account) for _ in range(2)]
    assert (await second.send("DELETE", "/admin/users/me/sessions?keepCurrent=true")).status == 200
    await gateway.verify()
    assert (await validate(first), await validate(second)) == ("session_revoked", 200)
    assert (await strapi.renew(second)).status == 200


@system
@pytest.mark.parametrize("by_admin", [False, True])
async def test_on_wordpress_log_out_everywhere_ends_the_sessions_here(lab, wordpress, by_admin):
    gateway, account = await lab.start(wordpress, sessions={"on_second_login": "allow"}), await wordpress.new_account()
    first = await gateway.client().signed_in(account)
    second = await gateway.operator() if by_admin else await gateway.client().signed_in(account)
    page = f"/wp-admin/user-edit.php?user_id={account.id}" if by_admin else "/wp-admin/profile.php"
    fields = {"action": "destroy-sessions", "user_id": account.id, "nonce": await wordpress.nonce(second, page)}
    assert (await second.send("POST", "/wp-admin/admin-ajax.php", data=fields)).json["success"]
    await gateway.verify()
    assert (await validate(first), await validate(second)) == ("session_revoked", 200)


@system
@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("wp_set_password('Changed-pass-77', {})", "session_revoked"),
        ("wp_delete_user({})", "session_revoked"),
        ("(new WP_User({}))->set_role('subscriber')", "session_revoked"),
        ("(new WP_User({}))->set_role('author')", "forbidden"),
        ("wp_update_user(['ID' => {}, 'first_name' => 'Other'])", 200),
    ],
)
async def test_on_wordpress_a_change_on_the_command_line_is_found(lab, wordpress, command, expected):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    client = await gateway.client().signed_in(account)
    wordpress.manage("eval", command.format(account.id))
    await gateway.verify(after=MINUTE)
    assert await validate(client, "?role=editor") == expected


@system
async def test_a_member_who_is_promoted_on_the_command_line_loses_the_member_s_session(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("member")
    member = await gateway.client().signed_in(account)
    await gateway.verify(after=HOUR)
    wordpress.manage("eval", f"(new WP_User({account.id}))->set_role('administrator')")
    await gateway.verify(after=2 * MINUTE)
    assert await gateway.metric("gateway_session_verifications_total") == 1, "a member who is away is left alone"
    await member.get("/")
    await gateway.verify()
    assert (await member.get("/?who")).text == "visitor"
