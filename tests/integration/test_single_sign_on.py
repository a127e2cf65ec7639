"""A callback that is declared as a door meets the same rules as the login form."""

import hashlib
import hmac

import pytest
from yarl import URL

from tests.support.cms import Account
from tests.support.oidc_provider import CLIENT_SECRET, run_provider
from tests.support.programs import reserved_port
from tests.support.wagtail import Wagtail, run_project

DECLARED = {"sso_callbacks": "/oidc/callback/"}


@pytest.fixture(scope="module")
def oidc_site(tmp_path_factory):
    """Wagtail with mozilla-django-oidc."""
    port = reserved_port()
    settings = f"""
SESSION_SAVE_EVERY_REQUEST = True  # so that every reply sends the cookie back
AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.ModelBackend"]
AUTHENTICATION_BACKENDS += ["mozilla_django_oidc.auth.OIDCAuthenticationBackend"]
OIDC_RP_CLIENT_ID, OIDC_RP_CLIENT_SECRET, OIDC_CREATE_USER = "cms", "{CLIENT_SECRET}", False
OIDC_OP_AUTHORIZATION_ENDPOINT = OIDC_OP_TOKEN_ENDPOINT = OIDC_OP_USER_ENDPOINT = "http://127.0.0.1:{port}/"
OIDC_PROXY = {{"no_proxy": "127.0.0.1"}}
"""
    route = 'urlpatterns = [\n    path("oidc/", include("mozilla_django_oidc.urls")),'
    with run_project(
        tmp_path_factory.mktemp("oidc") / "site", settings, lambda urls: urls.replace("urlpatterns = [", route, 1)
    ) as project:
        yield Wagtail(project), port


@pytest.fixture
async def site(oidc_site):
    async with run_provider(oidc_site[1]):
        yield oidc_site[0]


async def sign_on(client, account):
    asked = URL((await client.get("/oidc/authenticate/")).headers["Location"]).query
    return await client.get(f"/oidc/callback/?state={asked['state']}&code={asked['nonce']}+{account.name}@example.test")


async def test_a_declared_callback_makes_a_session_under_the_rules(lab, site):
    gateway, account = await lab.start(site, upstream=DECLARED), await site.new_account()
    first, second = gateway.client(), gateway.client()
    for client in (first, second):
        await sign_on(client, account)
        assert await client.work() == "ok"
    assert await first.work() == "session_replaced"
    assert gateway.events("login")[0]["account"] == f"sso:{account.name}@example.test"


async def test_an_undeclared_callback_is_a_sign_in_unless_those_are_refused(lab, site):
    gateway, account = await lab.start(site), await site.new_account()
    await sign_on(client := gateway.client(), account)
    assert (await client.work(), gateway.events("login")[0]["account"]) == ("ok", account.name)
    client = (await lab.start(site, upstream={"undeclared_logins": "refuse"})).client()
    assert (await sign_on(client, account)).reason == "forbidden"
    assert await client.past_the_gateway().work() == "cms"


async def test_a_failed_callback_and_a_member_s_pass_through_and_open_nothing(lab, site):
    gateway = await lab.start(site, upstream=DECLARED)
    for account in (Account("nobody"), await site.new_account("member")):
        client = gateway.client()
        assert (await sign_on(client, account)).status == 302
        assert await client.work() == "session_unknown"


async def test_a_callback_does_not_launder_a_cookie_from_elsewhere(lab, site):
    gateway = await lab.start(site, upstream=DECLARED)
    client = (await gateway.client().past_the_gateway().signed_in(await site.new_account())).copy(url=gateway.url)
    assert (await sign_on(client, Account("nobody"))).cookies["sessionid"].value
    assert await client.work() == "session_unknown"


@pytest.mark.system
async def test_on_wordpress_a_callback_shares_the_account_s_session_and_lock(lab, wordpress):
    gateway = await lab.start(wordpress, upstream={"sso_callbacks": "/sso/callback"})
    account = await wordpress.new_account()
    signature = hmac.new(b"provider-key", account.name.encode(), hashlib.sha256).hexdigest()
    callback = f"/sso/callback?user={account.name}&signature={signature}"
    by_password, by_provider = await gateway.client().signed_in(account), gateway.client()
    assert (await gateway.client().get(f"{callback}0")).status == 403
    await by_provider.get(callback)
    assert (await by_password.work(), await by_provider.work()) == ("session_replaced", "ok")

    await gateway.client().guess(account, 5)
    assert (await gateway.client().get(callback)).reason == "account_locked"
    assert (await by_provider.get(callback)).reason is None
