"""A site with no passwords, whose mozilla-django-oidc sends each session back to the provider every so often."""

import pytest
from yarl import URL

from tests.support.django_setups import Setup, run_setup
from tests.support.django_sites import PANELS
from tests.support.oidc_provider import CLIENT_SECRET, run_provider
from tests.support.programs import reserved_port

pytestmark = [pytest.mark.system, pytest.mark.extended]

SIGN_ON_ONLY = Setup(
    f"""
AUTHENTICATION_BACKENDS = ["mozilla_django_oidc.auth.OIDCAuthenticationBackend"]
MIDDLEWARE += ["mozilla_django_oidc.middleware.SessionRefresh"]
OIDC_RP_CLIENT_ID, OIDC_RP_CLIENT_SECRET, OIDC_CREATE_USER = "cms", "{CLIENT_SECRET}", False
OIDC_OP_TOKEN_ENDPOINT = OIDC_OP_USER_ENDPOINT = ""  # set once the provider runs
OIDC_OP_AUTHORIZATION_ENDPOINT = "https://provider.example.test/login"
OIDC_PROXY = {{"no_proxy": "127.0.0.1"}}
""",
    'urlpatterns.insert(0, path("oidc/", include("mozilla_django_oidc.urls")))\n',
)
LET_TOKENS_EXPIRE = """
from django.contrib.sessions.backends.db import SessionStore
session = SessionStore(key)
session["oidc_id_token_expiration"] = 0
session.save()
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    with run_setup(tmp_path_factory.mktemp("site"), SIGN_ON_ONLY) as site:
        yield site


@pytest.fixture
async def site(project):
    async with run_provider(port := reserved_port()):
        code = "settings.OIDC_OP_TOKEN_ENDPOINT = settings.OIDC_OP_USER_ENDPOINT = url"
        project.run(code, url=f"http://127.0.0.1:{port}/")
        yield project


async def by_the_provider(client, account, start):
    asked = URL((await client.get(start)).headers["Location"]).query
    return await client.get(f"/oidc/callback/?state={asked['state']}&code={asked['nonce']}+{account.name}@example.test")


@pytest.mark.parametrize("upstream", [{}, {"sso_callbacks": "/oidc/callback/"}], ids=["undeclared", "declared"])
@pytest.mark.parametrize("panel", PANELS)
async def test_a_session_outlives_the_visit_to_the_provider(lab, site, panel, upstream):
    cms, account = PANELS[panel](site), site.new_account("admin" if panel == "django" else "editor")
    gateway = await lab.start(cms, upstream=upstream)
    client = gateway.client()
    await by_the_provider(client, account, "/oidc/authenticate/")
    roles = (await client.api("GET", "session")).json["account"]["roles"]

    site.run(LET_TOKENS_EXPIRE, key=client.cookies["sessionid"])
    await gateway.verify(after=61)
    assert (await client.api("GET", "session")).json["account"]["roles"] == roles
    assert (await by_the_provider(client, account, cms.admin_target)).status == 302
    assert await client.work() == "ok"
    name = f"sso:{account.name}@example.test" if upstream and panel == "wagtail" else account.name
    assert [event["account"] for event in gateway.events("login")] == [name]

    site.run(LET_TOKENS_EXPIRE, key=client.cookies["sessionid"])
    await gateway.revoke(gateway.events("session_created")[0]["session"])
    await gateway.sweep()
    assert (await client.past_the_gateway().get("/who/")).json == ""
