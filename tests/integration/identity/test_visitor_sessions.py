"""On a site that gives every visitor a session, as a cart does, a wrong password is still no sign-in."""

import pytest

from tests.support.factors import Challenge
from tests.support.wagtail import Django, Wagtail, run_project

VISITS = """
import sys, types
from .base import MIDDLEWARE
def _visits(get_response):
    def middleware(request):
        request.session.setdefault("first_page", request.path)
        return get_response(request)
    return middleware
sys.modules["visits"] = types.ModuleType("visits")
sys.modules["visits"].visits = _visits
MIDDLEWARE = [*MIDDLEWARE, "visits.visits"]
"""


@pytest.fixture(scope="module")
def with_visitor_sessions(tmp_path_factory):
    with run_project(tmp_path_factory.mktemp("visits") / "site", VISITS) as project:
        yield project


@pytest.mark.parametrize("ways", [Wagtail, Django])
async def test_a_wrong_password_with_a_visitor_s_session_is_no_sign_in(lab, with_visitor_sessions, ways):
    cms = ways(with_visitor_sessions)
    gateway, owner = await lab.start(cms), await cms.new_account("admin")
    desk = await gateway.client().signed_in(owner)
    await (await Challenge.of_session(desk)).enrol_app(lab.clock)
    stranger = gateway.client()
    reasons = await stranger.guess(owner, 12)
    seen = {
        "locked": "account_locked" in reasons,
        "failed": len(gateway.events("login_failed")) > 0,
        "logins": len(await gateway.audit(event="login")),
        "device": "gateway_device" in stranger.cookies,
        "owner": await desk.work(),
    }
    assert seen == {"locked": True, "failed": True, "logins": 1, "device": False, "owner": "ok"}


@pytest.mark.parametrize("target", ["/admin/login/", "/no-such-page/_util/login/"])
async def test_a_stranger_ends_no_session(lab, with_visitor_sessions, target):
    cms = Wagtail(with_visitor_sessions)
    gateway, owner = await lab.start(cms), await cms.new_account("admin")
    desk = await gateway.client().signed_in(owner)
    result = await cms.post(gateway.client(), target, {"username": owner.name, "password": "wrong"})
    assert (await desk.work(), len(await gateway.audit(event="login"))) == ("ok", 1), result.status


async def test_a_wrong_password_opens_no_console_on_django(lab, with_visitor_sessions):
    cms = Django(with_visitor_sessions)
    owner = await cms.new_account("admin")
    gateway = await lab.start(cms, operators={"manage": {"accounts": [owner.name]}})
    desk, stranger = await gateway.client().signed_in(owner), gateway.client()
    await stranger.guess(owner)
    seen = [(await stranger.get(f"/_gateway/api/{each}")).status for each in ("validate", "stats")]
    assert (seen, await desk.work()) == ([401, 401], "ok")


async def test_a_member_s_right_password_is_still_a_sign_in(lab, with_visitor_sessions):
    cms = Wagtail(with_visitor_sessions)
    gateway, member = await lab.start(cms), await cms.new_account("member")
    await gateway.client().signed_in(member)
    assert [entry["account"] for entry in await gateway.audit(event="login")] == [member.name]
