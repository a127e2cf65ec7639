"""Apps and middleware that stand between the gateway and Django's admin: links, limiters, themes, caches, policies."""

import html
import re
from contextlib import contextmanager

import pytest

from tests.support.client import PAGE
from tests.support.cms import PASSWORD
from tests.support.django_setups import Setup, run_setup
from tests.support.django_sites import PANELS, RealDjango, RealWagtail

pytestmark = [pytest.mark.system, pytest.mark.extended]

SESAME = """
AUTHENTICATION_BACKENDS += ["sesame.backends.ModelBackend"]
MIDDLEWARE += ["sesame.middleware.AuthenticationMiddleware"]
"""
RENAMED_TOKEN = """
extends: django
routes:
  - {method: [POST, PUT, PATCH, DELETE], path: "{admin}/**", where: {query.key: ""}, refuse: open the link by itself}
"""
AXES = """
INSTALLED_APPS += ["axes"]
AUTHENTICATION_BACKENDS.insert(0, "axes.backends.AxesStandaloneBackend")
MIDDLEWARE += ["axes.middleware.AxesMiddleware"]
"""
AXES_BY_CALLER = 'AXES_IPWARE_META_PRECEDENCE_ORDER = ["HTTP_X_FORWARDED_FOR"]\n'
LINK = """
from django.contrib.auth import login
from django.http import HttpResponse

def link(request, pk):
    login(request, get_user_model().objects.get(pk=pk), "django.contrib.auth.backends.ModelBackend")
    return HttpResponse("welcome")

urlpatterns.insert(0, path("link/<pk>/", link))
"""
COMPRESSED_AND_STRICT = """
from csp.constants import NONCE
MIDDLEWARE[:0] = ["django.middleware.gzip.GZipMiddleware", "csp.middleware.CSPMiddleware"]
CONTENT_SECURITY_POLICY = {"DIRECTIVES": {"script-src": [NONCE, "'strict-dynamic'"]}}
"""
PAGE_CACHE = """
INSTALLED_APPS += ["wagtailcache"]
MIDDLEWARE.insert(0, "wagtailcache.cache.UpdateCacheMiddleware")
MIDDLEWARE += ["wagtailcache.cache.FetchFromCacheMiddleware"]
"""


@contextmanager
def django_with(folder, settings, urls="", panel=RealDjango):
    with run_setup(folder, Setup(settings, urls)) as site:
        yield panel(site)


async def who(client):
    return (await client.get("/who/")).json


@pytest.fixture(scope="module", params=["sesame", "key"])
def sesame(request, tmp_path_factory):
    with run_setup(tmp_path_factory.mktemp("site"), Setup(f"{SESAME}SESAME_TOKEN_NAME = {request.param!r}\n")) as site:
        yield site


def link_of(site, account):
    code = "from sesame.utils import get_query_string; result = get_query_string(User.objects.get(pk=pk))"
    return site.run(code, pk=account.id)


@pytest.mark.parametrize("panel", PANELS)
async def test_a_link_of_sesame_s_signs_in_through_the_flow(lab, sesame, panel, factor):
    cms, admin, member = PANELS[panel](sesame), sesame.new_account("admin"), sesame.new_account("member")
    client = (await lab.start(cms)).client()
    await client.get("/" + link_of(sesame, admin))
    assert await client.work() == "ok"
    gateway = await lab.start(cms, **factor)
    for page in ("/", cms.login_page):
        client = gateway.client()
        assert (await client.get(page + link_of(sesame, admin))).reason == "second_factor_required"
        assert await who(client) == ""
    assert (await client.get(cms.admin_target + link_of(sesame, admin))).reason == "login_required"
    await client.get("/" + link_of(sesame, member))
    assert await who(client) == member.name


@pytest.mark.parametrize("panel", PANELS)
async def test_a_link_s_token_on_the_login_form_does_not_sign_in_under_the_name_typed(lab, sesame, panel):
    cms, admin, editor = PANELS[panel](sesame), sesame.new_account("admin"), sesame.new_account("editor")
    gateway = await lab.start(cms)
    client = gateway.client()
    fields = {"username": editor.name, "password": "Wrong-pass-1"}
    await cms.post(client, cms.login_page + link_of(sesame, admin), fields, cms.login_page)
    assert [event["account"] for event in gateway.events("login")] == list(filter(None, [await who(client)]))


async def test_a_link_s_token_does_not_lend_an_editor_s_request_another_s_rights(lab, sesame):
    cms, admin, editor = RealDjango(sesame), sesame.new_account("admin"), sesame.new_account("editor")
    query, upstream = link_of(sesame, admin), {}
    if query.startswith("?key="):
        upstream["profile"] = str(lab.folder / "site.yaml")
        (lab.folder / "site.yaml").write_text(RENAMED_TOKEN)
    client = await (await lab.start(cms, upstream=upstream)).client().signed_in(editor)
    written = await cms.post(client.copy(), f"/django-admin/auth/group/add/{query}", {"name": "new"})
    # For Safari, the middleware shows the page in place of a redirect.
    safari = "Mozilla/5.0 (Macintosh) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/17.0 Safari/605.1.15"
    read = await client.copy(agent=safari).get(f"/django-admin/auth/user/{query}")
    assert written.reason
    assert read.reason
    assert not sesame.run("result = Group.objects.filter(name='new').exists()")


async def test_axes_locks_everyone_out_unless_it_is_told_the_caller_s_address(lab, tmp_path):
    for folder, settings in (("shared", AXES), ("apart", AXES + AXES_BY_CALLER)):
        with django_with(tmp_path / folder, settings) as cms:
            gateway, guessed, other = await lab.start(cms), await cms.new_account(), await cms.new_account()
            guesser = gateway.client("203.0.113.7")
            assert [(await guesser.log_in(guessed, "Wrong-pass-1")).status for _ in range(3)] == [200, 200, 429]
            assert (await guesser.log_in(guessed)).status == 429
            assert len(gateway.events("login_failed")) == 2
            client = gateway.client("203.0.113.8")
            assert (await client.log_in(other)).status == (429 if folder == "shared" else 302)
            if folder == "shared":
                assert "AXES_IPWARE_META_PRECEDENCE_ORDER" in gateway.events("cms_limits_logins")[0]["hint"]
            else:
                assert await client.work() == "ok"


@pytest.mark.parametrize("theme", ["jazzmin", "grappelli", "unfold"])
async def test_under_a_theme_roles_and_names_are_told_and_the_logout_works(lab, tmp_path, theme):
    urls = LINK + 'urlpatterns.insert(0, path("grappelli/", include("grappelli.urls")))\n' * (theme == "grappelli")
    with django_with(tmp_path, f"INSTALLED_APPS.insert(0, {theme!r})\n", urls) as cms:
        gateway, admin, editor = await lab.start(cms), await cms.new_account("admin"), await cms.new_account()
        checked = await gateway.command("check")
        assert checked.exit_code == 0, checked.output
        for account, roles in ((editor, {"staff"}), (admin, {"staff", "administrator", "user-manager"})):
            client = await gateway.client().signed_in(account)
            assert set((await client.api("GET", "session")).json["account"]["roles"]) == roles
        assert "/_gateway/client.js" in (await client.get(cms.work_target, PAGE)).text
        assert (await client.get("/django-admin/logout/")).status == 405
        assert await client.work() == "ok"
        kept = client.past_the_gateway()
        assert (await cms.log_out(client)).status in (200, 302)
        assert (await who(kept), len(gateway.events("logout"))) == ("", 1)

        linked = await client.get(f"/link/{admin.id}/")
        if theme == "grappelli":
            # Its login page has no note with the name.
            assert (linked.reason, "upstream.logins" in linked.text, await who(client)) == ("forbidden", True, "")
            fields = {"username": admin.name, "password": admin.password}
            with_token = await cms.post(client, f"{cms.login_page}?key={'a' * 20}", fields, cms.login_page)
            assert (with_token.reason, await who(client)) == ("forbidden", "")
        else:
            assert [event["account"] for event in gateway.events("login")] == [editor.name, admin.name, admin.name]


async def test_compressed_pages_are_read_and_get_the_script_and_a_strict_policy_stays_as_it_is(lab, tmp_path):
    with django_with(tmp_path, COMPRESSED_AND_STRICT, LINK) as cms:
        gateway, admin = await lab.start(cms), await cms.new_account("admin")
        client, asked = gateway.client(), PAGE | {"Accept-Encoding": "gzip"}
        await client.get(f"/link/{admin.id}/", asked)
        page, direct = [await each.get(cms.work_target, asked) for each in (client, client.past_the_gateway())]
        assert (page.headers["Content-Encoding"], "/_gateway/client.js" in page.text) == ("gzip", True)
        assert direct.headers["Content-Security-Policy"] in page.headers.getall("Content-Security-Policy")


async def test_a_page_cache_keeps_its_hits_and_an_ended_cookie_gets_the_visitor_s_page(lab, tmp_path):
    with django_with(tmp_path, PAGE_CACHE, panel=RealWagtail) as cms:
        gateway, admin = await lab.start(cms), await cms.new_account("admin")
        await gateway.client().get("/")
        direct, through = await gateway.client().past_the_gateway().get("/"), await gateway.client().get("/")
        assert (through.headers["X-Wagtail-Cache"], through.cookies) == ("hit", {})
        assert through.headers.get("Vary") == direct.headers.get("Vary")
        client = await gateway.client().signed_in(admin)
        assert "wagtail-userbar" in (await client.get("/")).text
        await gateway.revoke(gateway.events("session_created")[0]["session"])
        assert "wagtail-userbar" not in (await client.get("/")).text


async def test_a_front_end_s_server_may_pass_the_editor_s_cookie_on(lab, tmp_path):
    with django_with(tmp_path, "", panel=RealWagtail) as cms:
        gateway, admin = await lab.start(cms), await cms.new_account("admin")
        client = await gateway.client().signed_in(admin)
        server = client.bare().copy(address="198.51.100.9", agent="node", host="backend.internal")
        assert "wagtail-userbar" in (await server.get("/")).text
        await gateway.verify(after=61)
        assert await client.work() == "ok"


NO_COMMENTS = {"comments-TOTAL_FORMS": "0", "comments-INITIAL_FORMS": "0"}
PREVIEWS = Setup(
    """
INSTALLED_APPS += ["wagtail_headless_preview"]
WAGTAIL_HEADLESS_PREVIEW = {"CLIENT_URLS": {"default": "https://front.example.test/preview"}}
""",
    """
from home.models import HomePage
from wagtail_headless_preview.models import HeadlessPreviewMixin

HomePage.__bases__ = (HeadlessPreviewMixin, *HomePage.__bases__)
by_token = lambda request: JsonResponse({"title": HomePage.get_page_from_preview_token(request.GET["token"]).title})
urlpatterns.insert(0, path("api/v2/page_preview/", by_token))
""",
)


async def test_a_headless_preview_is_fetched_by_its_token_with_no_session(lab, tmp_path):
    with run_setup(tmp_path, PREVIEWS) as site:
        cms = RealWagtail(site)
        gateway = await lab.start(cms)
        client = await gateway.client().signed_in(await cms.new_account("admin"))
        await cms.post(client, "/admin/pages/3/edit/preview/", {"title": "Draft", "slug": "home"} | NO_COMMENTS)
        frame = await client.get("/admin/pages/3/edit/preview/", PAGE)
        query = html.unescape(re.search(r"front.example.test/preview/?(\?[^\"']+)", frame.text)[1])
        assert "frame-src" not in frame.headers.get("Content-Security-Policy", "")
        fetched = await gateway.client().get(f"/api/v2/page_preview/{query}", {"Origin": "https://front.example.test"})
        assert fetched.json == {"title": "Draft"}


async def test_under_a_path_prefix_names_are_told_and_a_proxy_that_strips_it_meets_the_setting(lab, tmp_path):
    with django_with(tmp_path, 'FORCE_SCRIPT_NAME = "/cms"\n', LINK) as cms:
        gateway, admin = await lab.start(cms, public_url="http://127.0.0.1/cms"), await cms.new_account("admin")
        client = gateway.client().copy(url=f"{gateway.url}/cms")
        await client.get(f"/link/{admin.id}/")
        assert (await client.work(), gateway.events("login")[0]["account"]) == ("ok", admin.name)
        stripped = await client.copy(url=gateway.url).get(cms.admin_target)
        assert (stripped.status, "public_url" in stripped.text) == (404, True)


FORCED_CHANGE = """
from django.shortcuts import redirect

def force_change(get_response):
    def middleware(request):
        is_due = request.user.is_authenticated and request.user.check_password(%r)
        is_spared = request.path.endswith(("/password_change/", "/logout/"))
        return redirect("admin:password_change") if is_due and not is_spared else get_response(request)
    return middleware
"""


async def test_a_forced_password_change_hides_the_roles_until_it_is_made(lab, tmp_path):
    with django_with(tmp_path, 'MIDDLEWARE += ["demo.urls.force_change"]\n', FORCED_CHANGE % PASSWORD) as cms:
        admin = await cms.new_account("admin")
        strict = await lab.start(cms, second_factor={"required": {"roles": ["administrator"]}})
        assert (await strict.client().log_in(admin)).reason == "second_factor_required"
        client = await (await lab.start(cms)).client().signed_in(admin)
        fields = {"old_password": admin.password, "new_password1": "Next-pass-987", "new_password2": "Next-pass-987"}
        page = "/django-admin/password_change/"
        assert (await cms.post(client, page, fields, page)).status == 302
        assert await client.work() == "ok"
        assert "administrator" in (await client.api("GET", "session")).json["account"]["roles"]
