"""`init --as` and `check --as` on sites that are not stock."""

from dataclasses import replace
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from tests.support.rehearsal import command, command_as, rehearse
from tests.support.strapi import run_strapi
from tests.support.wagtail import Django, Wagtail, run_project
from tests.support.wordpress import run_wordpress
from tests.support.wordpress_server import NETWORK_HOST

pytestmark = [pytest.mark.system, pytest.mark.extended]

_DJANGO_ALONE = """
from django.contrib import admin
from django.conf.urls.i18n import i18n_patterns
from django.urls import include, path
"""
_LOCALE = """
from .base import MIDDLEWARE
MIDDLEWARE = [*MIDDLEWARE, "django.middleware.locale.LocaleMiddleware"]
LANGUAGE_CODE, LANGUAGES = "en", [("en", "English"), ("fr", "French")]
"""
_ALLAUTH = """
from .base import INSTALLED_APPS, MIDDLEWARE
INSTALLED_APPS = [*INSTALLED_APPS, "allauth", "allauth.account"]
MIDDLEWARE = [*MIDDLEWARE, "allauth.account.middleware.AccountMiddleware"]
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
ACCOUNT_EMAIL_VERIFICATION = "none"
"""
_ALLAUTH_URLS = """
from allauth.account.decorators import secure_admin_login
admin.autodiscover()
admin.site.login = secure_admin_login(admin.site.login)
urlpatterns = [path("admin/", admin.site.urls), path("accounts/", include("allauth.urls"))]
"""
_PLUGINS = Path(__file__).parents[1] / "support/wordpress_plugins"


def django_alone(urls):
    return lambda _stock: _DJANGO_ALONE + urls


async def init(lab, url, account=None):
    """The `upstream` that it wrote."""
    path = lab.folder / "new/gateway.yaml"
    path.unlink(missing_ok=True)
    arguments = "init", url, "--config", path
    result = await (command_as(account, *arguments) if account else command(*arguments))
    print(result.output)
    assert result.exit_code == 0 and "\nwarn" not in result.output
    checked = await command("check", "--config", path)
    assert checked.exit_code == 0 and checked.output.count("warn") == 1, checked.output
    upstream = YAML(typ="safe").load(path)["upstream"]
    return {key: value for key, value in upstream.items() if key != "url"}


async def test_init_writes_nothing_after_a_wrong_password(lab, wagtail):
    account = replace(await wagtail.new_account(), password="hunter2")
    result = await command_as(account, "init", wagtail.url, "--config", lab.folder / "gateway.yaml")
    assert (result.exit_code, "refused the name" in result.output, list(lab.folder.iterdir())) == (1, True, [])


async def test_init_guards_both_admins_wherever_they_are(lab, tmp_path):
    def moved(urls):
        return urls.replace('"admin/"', '"cms/"').replace('"django-admin/"', '"admin/"')

    with run_project(tmp_path / "site", urls=moved) as project:
        assert await init(lab, project.url, project.new_account("admin")) == {
            "profile": "wagtail",
            "admin_path": "/cms",
            "guarded_paths": ["/admin"],
            "logins": [{"path": "/admin/login/", "name": "username", "password": "password"}],
        }


@pytest.mark.parametrize("prefix_default", [True, False])
async def test_language_prefixes_need_no_setting_and_a_second_mount_is_guarded_under_all(lab, tmp_path, prefix_default):
    urls = f"""
second = admin.AdminSite(name="second")
mounts = path("office/", admin.site.urls), path("staff/", second.urls)
urlpatterns = i18n_patterns(*mounts, prefix_default_language={prefix_default})
"""
    with run_project(tmp_path / "site", _LOCALE, django_alone(urls)) as project:
        staff = ["/staff"] * (not prefix_default) + ["/*/staff"]
        assert await init(lab, f"{project.url}/fr/office/login/", project.new_account("admin")) == {
            "profile": "django",
            "admin_path": "/office",
            "guarded_paths": [*staff[:-1], "/*/staff/**"],
            "logins": [{"path": f"{path}/login/", "name": "username", "password": "password"} for path in staff],
        }


async def test_init_recognises_allauth_and_declares_its_form(lab, tmp_path):
    with run_project(tmp_path / "site", _ALLAUTH, django_alone(_ALLAUTH_URLS)) as project:
        project.shell("from django.core.management import call_command; call_command('migrate')")
        account = project.new_account("admin")
        logins = [{"path": "/accounts/login/", "name": "login", "password": "password"}]
        assert await init(lab, project.url, account) == {"profile": "django", "logins": logins}
        upstream = {"admin_path": None, "undeclared_logins": "refuse"}
        found = await rehearse(lab, Django(project), account, upstream=upstream)
        assert found.levels == {"login": "fail"} and found.mend({}) == {"upstream": {"logins": logins}}


@pytest.mark.parametrize(
    ("settings", "levels"),
    [
        ('SESSION_ENGINE = "django.contrib.sessions.backends.signed_cookies"', {"logout": "warn"}),
        ('SESSION_COOKIE_NAME, CSRF_USE_SESSIONS = "sid", True', {}),
    ],
)
async def test_other_ways_to_keep_a_session(lab, tmp_path, settings, levels):
    with run_project(tmp_path / "site", settings) as project:
        assert (await rehearse(lab, Wagtail(project), project.new_account("admin"))).levels == levels
        assert "False" in project.shell(
            "from django.contrib.sessions.models import Session; "
            "print(any('_auth_user_id' in s.get_decoded() for s in Session.objects.all()))"
        )


async def test_under_https_djangos_csrf_check_is_met_once_it_trusts_the_origin(lab, tmp_path):
    with run_project(tmp_path / "site", 'CSRF_TRUSTED_ORIGINS = ["https://cms.example.test"]') as project:
        cms, account = Wagtail(project), project.new_account("editor")
        assert (await rehearse(lab, cms, account, public_url="https://cms.example.test")).levels == {}
        assert "CSRF" in (await rehearse(lab, cms, account, public_url="https://other.example.test"))["login"]


def sessions_of(wordpress, account):
    return int(wordpress.manage("eval", f"echo count(WP_Session_Tokens::get_instance({account.id})->get_all())"))


async def test_init_recognises_a_hidden_login_by_its_address(lab, wordpress):
    account = await wordpress.new_account("admin")
    with wordpress.plugin((_PLUGINS / "hidden_login.php").read_text()):
        assert await init(lab, f"{wordpress.url}/door/", account) == {"profile": "wordpress", "login_path": "/door/"}
        assert "login_path" in (await rehearse(lab, wordpress, account))["profile"]
    assert sessions_of(wordpress, account) == 0


async def test_a_member_is_told_to_rehearse_with_an_editor(lab, wordpress):
    account = await wordpress.new_account("member")
    assert "not a member" in (await rehearse(lab, wordpress, account))["login"]
    assert sessions_of(wordpress, account) == 0


async def test_a_second_step_of_the_cms_is_not_taken_for_a_wrong_password(lab, wordpress):
    account = await wordpress.new_account("admin")
    with wordpress.plugin((_PLUGINS / "second_step.php").read_text()):
        assert "no second step" in (await rehearse(lab, wordpress, account))["login"]


async def test_the_other_sites_of_a_network_are_found_and_are_guarded(lab, tmp_path, wordpress_database):
    with run_wordpress(tmp_path, wordpress_database, network="sub-directory") as network:
        account = await network.new_account("admin")
        network.manage("eval", f"wpmu_create_blog('{NETWORK_HOST}', '/shop/', 'Shop', {account.id})")
        found = await rehearse(lab, network, account, public_url=f"http://{NETWORK_HOST}")
        assert found.levels == {} and "/shop/wp-admin" in found["mounts"]
        assert sessions_of(network, account) == 0


async def test_a_site_in_a_folder_is_rehearsed_under_it(lab, tmp_path, wordpress_database):
    with run_wordpress(tmp_path, wordpress_database, sub_path="/blog") as wordpress:
        account = await wordpress.new_account("admin")
        assert await init(lab, wordpress.url, account) == {"profile": "wordpress"}
        found = await rehearse(lab, wordpress, account, public_url="https://cms.example.test/blog")
        assert found.levels == {"login": "fail"} and "WP_HOME" in found["login"]
        under_tls = """
            $_SERVER['HTTPS'] = 'on';
            foreach (['option_home', 'option_siteurl'] as $name) {
                add_filter($name, fn($url) => str_replace('http:', 'https:', $url), 99);
            }
        """
        with wordpress.plugin(under_tls):
            assert (await rehearse(lab, wordpress, account, public_url="https://cms.example.test/blog")).levels == {}
        assert sessions_of(wordpress, account) == 0


async def test_strapi_is_rehearsed_under_https(lab, strapi):
    found = await rehearse(lab, strapi, await strapi.new_account(), public_url="https://cms.example.test")
    assert found.levels == {}


async def test_a_moved_strapi_panel_is_found_and_strapi_s_own_limiter_is_told_plainly(lab, tmp_path):
    with run_strapi(tmp_path, custom=True) as strapi:
        account = await strapi.new_account("admin")
        mended = (await rehearse(lab, strapi, account)).mend({})
        assert mended == {"upstream": {"admin_path": "/dashboard"}}
        for _ in range(2):
            assert "fail" not in (await rehearse(lab, strapi, account, **mended)).levels.values()
        assert "own login limiter" in (await rehearse(lab, strapi, account, **mended))["login"]


async def test_init_takes_the_root_for_the_site_where_wordpress_s_core_lies_in_wp(lab, tmp_path, wordpress_database):
    with run_wordpress(tmp_path, wordpress_database, sub_path="/wp") as wordpress:
        for url in (wordpress.url.removesuffix("/wp"), f"{wordpress.url}/wp-admin/"):
            assert await init(lab, url, None) == {"profile": "wordpress", "admin_path": "/wp/wp-admin"}
