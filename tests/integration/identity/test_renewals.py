"""A renewed credential is let out only when the CMS says that it is the same account's."""

import asyncio

import pytest

from tests.support.cms import PASSWORD
from tests.support.lab import MINUTE, eventually
from tests.support.strapi import run_strapi
from tests.support.wagtail import Wagtail, run_project
from tests.support.wordpress import HASH

system = pytest.mark.system
LATE_FORM = """add_action('wp_loaded', function () {
    if (isset($_POST['late_user'])) {
        wp_signon(['user_login' => $_POST['late_user'], 'user_password' => $_POST['late_password']]);
    }
});"""
LOGIN_ON_ANY_PAGE = """
def login_on_any_page(get_response):
    def middleware(request):
        from django.contrib import auth
        response = get_response(request)
        if "as" in request.GET:
            auth.login(request, auth.authenticate(username=request.GET["as"], password=request.GET["password"]))
        return response
    return middleware
from .base import MIDDLEWARE
MIDDLEWARE = [*MIDDLEWARE, "demo.settings.local.login_on_any_page"]
"""


@system
@pytest.mark.parametrize("also", [{}, {"password": "Changed-pass-77"}], ids=["alone", "beside a renewal"])
async def test_on_wordpress_a_sign_in_on_a_renewing_route_is_no_renewal(lab, wordpress, also):
    gateway = await lab.start(wordpress, second_factor={"required": "all", "enrolment": "operator_code"})
    admin, member = await wordpress.new_account("admin"), await wordpress.new_account("member")
    client = await gateway.client().signed_in(member)
    fields = {"late_user": admin.name, "late_password": admin.password} | also
    with wordpress.plugin(LATE_FORM):
        result = await wordpress.rest(client, "POST", "/?rest_route=/wp/v2/users/me", data=fields)
    assert result.reason == ("forbidden" if also else "second_factor_required")
    assert not [name for name in result.cookies if HASH in name]
    assert (await client.get("/?who")).text != admin.name


async def test_on_django_a_sign_in_on_a_renewing_route_is_no_renewal(lab, tmp_path):
    with run_project(tmp_path / "site", LOGIN_ON_ANY_PAGE) as project:
        wagtail = Wagtail(project)
        gateway = await lab.start(wagtail)
        for role in ("admin", "editor"):
            client, other = (
                await gateway.client().signed_in(await wagtail.new_account()),
                await wagtail.new_account(role),
            )
            result = await wagtail.post(client, f"/admin/account/?as={other.name}&password={PASSWORD}")
            assert (result.reason, "sessionid" in result.cookies) == ("forbidden", False)


async def test_a_renewal_is_judged_by_the_cms_s_answer_and_not_by_what_the_token_claims(lab, stand_in):
    gateway, other = await lab.start(stand_in), await stand_in.new_account("admin")
    client = await gateway.client().signed_in(await stand_in.new_account())

    async def renew_for_another(request):
        before, reply = set(stand_in.tokens), await stand_in.behave(request)
        stand_in.tokens |= dict.fromkeys(stand_in.tokens.keys() - before, (stand_in.accounts[other.id], None))
        return reply

    stand_in.overrides["/admin/access-token"] = renew_for_another
    result = await stand_in.renew(client)
    assert (result.reason, result.cookies, await client.work()) == ("forbidden", {}, "ok")


@pytest.mark.parametrize(("failures", "status"), [(1, 200), (3, 502)])
async def test_a_renewal_that_the_cms_does_not_confirm_is_withheld_and_ends_nothing(lab, stand_in, failures, status):
    client = await (await lab.start(stand_in)).client().signed_in(await stand_in.new_account())
    stand_in.answer("/admin/users/me", 503)
    fail, left = stand_in.overrides["/admin/users/me"], iter(range(failures))
    stand_in.overrides["/admin/users/me"] = lambda r: stand_in.behave(r) if next(left, None) is None else fail(r)
    result = await stand_in.renew(client)
    assert (result.status, bool(result.cookies), await client.work()) == (status, status == 200, "ok")


@system
async def test_strapi_renews_a_deactivated_account_s_token_and_the_gateway_does_not(lab, strapi):
    gateway, account = await lab.start(strapi), await strapi.new_account()
    client, admin = await gateway.client().signed_in(account), await gateway.operator()
    await admin.past_the_gateway().send("PUT", f"/admin/users/{account.id}", json={"isActive": False})
    assert (await strapi.renew(client)).reason == "session_revoked"


@pytest.mark.every_engine
@pytest.mark.parametrize("is_renewed", [True, False])
async def test_a_credential_that_the_cms_drops_while_it_renews_it_is_not_the_session_s_end(lab, stand_in, is_renewed):
    gateway, other = await lab.start(stand_in), await lab.start(stand_in)
    client, answer = await gateway.client().signed_in(await stand_in.new_account()), asyncio.Event()

    async def slowly(request):
        del stand_in.tokens[client.token]
        await answer.wait()
        if not is_renewed:
            stand_in.tokens.clear()
        return await stand_in.behave(request)

    stand_in.overrides["/admin/access-token"] = slowly
    renewing = asyncio.create_task(stand_in.renew(client))
    await eventually(lambda: client.token not in stand_in.tokens)
    await other.verify(after=MINUTE)
    assert await other.metric("gateway_session_verifications_total", result="signed_out") == 1
    answer.set()
    await renewing
    await other.verify(after=4)
    assert await client.work() == ("ok" if is_renewed else "session_revoked")


async def test_one_renewal_after_another_does_not_keep_a_dead_session_alive(lab, stand_in):
    gateway, answers = await lab.start(stand_in), []
    client = await gateway.client().signed_in(await stand_in.new_account())
    stand_in.tokens.clear()

    async def slowly(request):
        answers.append(asyncio.Event())
        await answers[-1].wait()
        return await stand_in.behave(request)

    stand_in.overrides["/admin/access-token"] = slowly
    first = asyncio.create_task(stand_in.renew(client))
    await eventually(lambda: answers)
    await gateway.verify(after=MINUTE)
    second = asyncio.create_task(stand_in.renew(client))
    await eventually(lambda: answers[1:])
    answers[0].set()
    await first
    await gateway.verify(after=4)
    assert await client.work() == "session_revoked"
    answers[1].set()
    await second


async def test_another_tab_s_request_during_a_renewal_ends_nothing(lab, wagtail, monkeypatch):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    client = await gateway.client().signed_in(account)
    inquiry, tab = gateway.parts.verifier.inquiry, client.copy()
    ask = inquiry.ask

    async def ask_after_a_ping(*arguments):
        # Only the timing is arranged: the ping comes while the gateway confirms the new cookie.
        assert "sessionid" not in (await tab.copy().send(*wagtail.polling)).cookies
        return await ask(*arguments)

    monkeypatch.setattr(inquiry, "ask", ask_after_a_ping)
    await wagtail.save_account(client, account)
    assert await client.work() == "ok"


@system
async def test_a_session_whose_renewal_strapi_refuses_ends(lab, tmp_path):
    (folder := tmp_path / "strapi").mkdir()
    with run_strapi(folder, TOKEN_SECONDS="4") as strapi:
        gateway, account = await lab.start(strapi, sessions={"verify_every": "1m"}), await strapi.new_account()
        client = await gateway.client().signed_in(account)
        await asyncio.sleep(5)
        elsewhere = await gateway.client().past_the_gateway().signed_in(account)
        assert (await elsewhere.send("POST", "/admin/logout", json={})).status == 200
        refused = await strapi.renew(client)
        assert (refused.status, refused.reason) == (401, None)
        await gateway.verify(after=MINUTE)
        assert (await client.get("/_gateway/api/validate")).status == 401


async def test_an_editor_who_was_just_given_a_right_saves_the_account_form(lab, wagtail):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    client = await gateway.client().signed_in(account)
    wagtail.grant(account, "add_user")
    await wagtail.save_account(client, account)
    assert "user-manager" in (await client.get("/_gateway/api/validate")).json["roles"]
