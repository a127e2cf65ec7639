"""A site with a second step of its own: allauth's MFA and its headless API, wagtail-2fa, django-two-factor-auth."""

import base64

import pytest

from gateway.clock import Clock
from tests.support.django_setups import Setup, run_setup
from tests.support.django_sites import ALLAUTH, PANELS, RealDjango, RealWagtail
from tests.support.factors import App, other_than

pytestmark = [pytest.mark.system, pytest.mark.extended]

KEY = b"twenty-bytes-of-key!"
APP = App(base64.b32encode(KEY).decode(), Clock())
OF_ADMINISTRATORS = {"second_factor": {"required": {"roles": ["administrator"]}, "enrolment": "operator_code"}}

ALLAUTH_MFA = Setup(
    ALLAUTH + 'INSTALLED_APPS += ["allauth.mfa", "allauth.headless"]\nMFA_TOTP_TOLERANCE = 1\n',
    """
urlpatterns[:0] = [path("accounts/", include("allauth.urls")), path("_allauth/", include("allauth.headless.urls"))]
""",
)
OTP = 'INSTALLED_APPS += ["django_otp", "django_otp.plugins.otp_totp", "django_otp.plugins.otp_static"]\n'
WAGTAIL_2FA = Setup(
    OTP
    + """
INSTALLED_APPS += ["wagtail_2fa"]
MIDDLEWARE += ["wagtail_2fa.middleware.VerifyUserMiddleware"]
WAGTAIL_2FA_REQUIRED = True
"""
)
TWO_FACTOR = Setup(
    OTP
    + """
INSTALLED_APPS += ["two_factor"]
MIDDLEWARE += ["django_otp.middleware.OTPMiddleware"]
LOGIN_URL = "two_factor:login"
OTP_TOTP_THROTTLE_FACTOR = 0
""",
    """
from two_factor.urls import urlpatterns as two_factor
urlpatterns.insert(0, path("", include(two_factor)))
urlpatterns.insert(0, path("whoami/", lambda request: JsonResponse({"name": request.user.get_username()})))
""",
)


def site_of(setup):
    @pytest.fixture(scope="module")
    def site(tmp_path_factory):
        with run_setup(tmp_path_factory.mktemp("site"), setup) as site:
            yield site

    return site


allauth, wagtail_2fa, two_factor = map(site_of, (ALLAUTH_MFA, WAGTAIL_2FA, TWO_FACTOR))


def with_device(site, role="admin"):
    account = site.new_account(role)
    code = "User.objects.get(pk=pk).totpdevice_set.create(name='default', key=key)"
    site.run(code, pk=account.id, key=KEY.hex())
    return account


def with_authenticator(site):
    account = site.new_account("admin")
    code = "from allauth.mfa.totp.internal.auth import TOTP; TOTP.activate(User.objects.get(pk=pk), secret)"
    site.run(code, pk=account.id, secret=APP.secret)
    return account


async def who(client):
    return (await client.get("/who/")).json


@pytest.mark.parametrize("upstream", [{}, {"login_path": "/accounts/login/"}], ids=["undeclared", "declared"])
@pytest.mark.parametrize("panel", PANELS)
async def test_allauth_s_code_completes_a_sign_in_and_then_the_gateway_s_factor_is_asked(lab, allauth, panel, upstream):
    cms = PANELS[panel](allauth)
    for settings, expected in (({}, None), (OF_ADMINISTRATORS, "second_factor_required")):
        gateway, account = await lab.start(cms, upstream=upstream, **settings), with_authenticator(allauth)
        client, page = gateway.client(), "/accounts/2fa/authenticate/"
        first = await cms.post(client, "/accounts/login/", {"login": account.name, "password": account.password})
        assert first.headers["Location"] == page
        assert (await cms.post(client, page, {"code": other_than(APP.code())}, page)).status == 200
        assert (await cms.post(client, page, {"code": APP.code()}, page)).reason == expected
        assert (await who(client), await client.work() == "ok") == (("", False) if expected else (account.name, True))
        assert not gateway.events("login_failed")


async def headless(client, kind, route, headers=(), **fields):
    if kind == "browser":
        await client.get("/_allauth/browser/v1/config")
        headers = {"X-CSRFToken": client.cookies["csrftoken"]}
    return await client.send("POST", f"/_allauth/{kind}/v1/auth/{route}", headers, json=fields)


@pytest.mark.parametrize("has_code", [False, True])
async def test_allauth_s_api_for_browsers_signs_in_like_its_form(lab, allauth, has_code):
    cms = RealDjango(allauth)
    for settings, expected in (({}, None), (OF_ADMINISTRATORS, "second_factor_required")):
        gateway = await lab.start(cms, **settings)
        client, account = gateway.client(), with_authenticator(allauth) if has_code else allauth.new_account("admin")
        result = await headless(client, "browser", "login", username=account.name, password=account.password)
        if has_code:
            result = await headless(client, "browser", "2fa/authenticate", code=APP.code())
        assert (result.reason, await who(client)) == (expected, "" if expected else account.name)
        assert not gateway.events("login_failed")
        if not expected:
            assert await client.work() == "ok"
            await client.send(
                "DELETE", "/_allauth/browser/v1/auth/session", {"X-CSRFToken": client.cookies["csrftoken"]}
            )
            assert len(gateway.events("logout")) == 1


@pytest.mark.parametrize("has_code", [False, True])
@pytest.mark.parametrize("address", ["192.0.2.1", None])
async def test_allauth_s_api_for_apps_gives_an_editor_s_key_to_a_machine_alone(lab, allauth, has_code, address):
    gateway = await lab.start(RealDjango(allauth), machine_access={"networks": ["192.0.2.1"]}, **OF_ADMINISTRATORS)
    client, account = gateway.client(address), with_authenticator(allauth) if has_code else allauth.new_account("admin")
    result = await headless(client, "app", "login", username=account.name, password=account.password)
    if has_code:
        pending = {"X-Session-Token": result.json["meta"]["session_token"]}
        result = await headless(client, "app", "2fa/authenticate", pending, code=APP.code())
    assert (result.status, result.reason) == ((200, None) if address else (403, "machine_access_closed"))
    member = allauth.new_account("member")
    assert (await headless(client, "app", "login", username=member.name, password=member.password)).status == 200


@pytest.mark.parametrize("kind", ["browser", "app"])
async def test_guesses_at_allauth_s_api_lock_an_editor(lab, allauth, kind):
    gateway, account = await lab.start(RealDjango(allauth), lockout={"max_attempts": 2}), allauth.new_account("admin")
    passwords = ("Wrong-pass-1", "Wrong-pass-2", account.password)
    results = [await headless(gateway.client(), kind, "login", username=account.name, password=p) for p in passwords]
    assert len({(result.status, result.text) for result in results}) == 1


@pytest.mark.parametrize("role", ["admin", "editor"])
async def test_wagtail_2fa_s_form_is_reached_and_the_roles_are_told_after_it(lab, wagtail_2fa, role):
    cms, account = RealWagtail(wagtail_2fa), with_device(wagtail_2fa, role)
    gateway = await lab.start(cms)
    client = await gateway.client().signed_in(account)
    await gateway.verify(after=61)
    page = (await client.get("/admin/")).headers["Location"]
    assert (await client.api("GET", "sessions")).reason == "forbidden"
    assert (await cms.post(client, page, {"otp_token": APP.code()}, page)).status == 302
    await gateway.verify(after=61)
    assert await client.work() == "ok"
    assert "editor" in (await client.api("GET", "session")).json["account"]["roles"]
    assert (await client.api("GET", "sessions")).status == (200 if role == "admin" else 403)

    await gateway.client().signed_in(account)
    kept = client.past_the_gateway()
    await gateway.sweep()
    assert await who(kept) == ""


@pytest.mark.parametrize("panel", PANELS)
@pytest.mark.parametrize("has_device", [True, False])
async def test_a_password_that_wagtail_2fa_holds_up_needs_the_gateway_s_factor_too(lab, wagtail_2fa, panel, has_device):
    gateway = await lab.start(PANELS[panel](wagtail_2fa), **OF_ADMINISTRATORS)
    account = with_device(wagtail_2fa) if has_device else wagtail_2fa.new_account("admin")
    assert (await gateway.client().log_in(account)).reason == "second_factor_required"


async def wizard(client, step, **fields):
    fields = {f"{step}-{name}": value for name, value in fields.items()} | {"login_view-current_step": step}
    if step == "auth":
        await client.get("/account/login/")
    return await client.send("POST", "/account/login/", {"X-CSRFToken": client.cookies["csrftoken"]}, data=fields)


WIZARD = {"logins": {"path": "/account/login/", "name": "auth-username", "password": "auth-password"}}


@pytest.fixture
def identifying(tmp_path):
    """The package replaces the admin's login page, which is where Django tells a name."""
    (tmp_path / "site.yaml").write_text("extends: django\nidentify: {path: /whoami/, take: {name: body.name}}")
    return {"profile": str(tmp_path / "site.yaml")}


async def test_the_wizard_s_code_is_refused_with_the_setting_while_no_page_tells_the_name(lab, two_factor):
    client, account = (await lab.start(RealDjango(two_factor), upstream=WIZARD)).client(), with_device(two_factor)
    await wizard(client, "auth", username=account.name, password=account.password)
    refused = await wizard(client, "token", otp_token=APP.code())
    assert (refused.reason, await who(client)) == ("forbidden", "")
    assert "`identify` call to upstream.profile" in refused.text


@pytest.mark.parametrize("more", [{}, WIZARD, {"login_path": "/account/login/"}], ids=["nothing", "logins", "path"])
@pytest.mark.parametrize("has_device", [True, False])
async def test_the_wizard_of_two_factor_auth_ends_in_the_sign_in_flow(lab, two_factor, identifying, more, has_device):
    upstream = identifying | more
    for settings, expected in (({}, None), (OF_ADMINISTRATORS, "second_factor_required")):
        gateway = await lab.start(RealDjango(two_factor), upstream=upstream, **settings)
        client, account = gateway.client(), with_device(two_factor) if has_device else two_factor.new_account("admin")
        result = await wizard(client, "auth", username=account.name, password=account.password)
        if has_device:
            assert (await wizard(client, "token", otp_token=other_than(APP.code()))).status == 200
            result = await wizard(client, "token", otp_token=APP.code())
        assert (result.reason, await who(client)) == (expected, "" if expected else account.name)
        assert (await client.work() == "ok", gateway.events("login_failed")) == (not expected, [])


async def test_guesses_at_the_wizard_lock_an_editor(lab, two_factor, identifying):
    gateway = await lab.start(RealDjango(two_factor), upstream=identifying, lockout={"max_attempts": 2})
    client, account = gateway.client(), with_device(two_factor)
    await wizard(client, "auth", username=account.name, password=account.password)
    await wizard(client, "token", otp_token=APP.code())
    for password in ("Wrong-pass-1", "Wrong-pass-2", account.password):
        result = await wizard(gateway.client(), "auth", username=account.name, password=password)
        assert (result.status, "token-otp_token" in result.text) == (200, False)
    assert len(gateway.events("account_locked")) == 1
