"""A moved admin, a sub-path, and a profile that does not fit."""

import pytest
from yarl import URL

from tests.support.client import PAGE
from tests.support.databases import run_server
from tests.support.lab import eventually
from tests.support.wagtail import Wagtail, run_project
from tests.support.wordpress import run_wordpress

system = pytest.mark.system


async def assert_guarded(gateway, base, login_page):
    cms, account = gateway.cms, await gateway.cms.new_account()
    first, second = [await gateway.client().copy(url=gateway.url + base).signed_in(account) for _ in range(2)]
    assert (
        f'src="{base}/_gateway/client.js"' in (await second.copy(token=None, cookies={}).get(cms.login_page, PAGE)).text
    )
    assert (await second.get("/_gateway/api/session")).json["account"]["name"] == account.name
    assert (await first.copy().get(cms.admin_target, PAGE)).headers["Location"].startswith(login_page)
    await gateway.sweep()
    assert (await first.past_the_gateway().work(), await second.work()) == ("cms", "ok")
    return first


async def test_wagtail_with_its_admin_moved(lab, tmp_path):
    with run_project(tmp_path / "site", urls=lambda text: text.replace('"admin/"', '"back/office/"')) as project:
        cms = Wagtail(project)
        cms.admin, cms.admin_target, cms.login_page = "/back/office", "/back/office/account/", "/back/office/login/"
        dead = await assert_guarded(await lab.start(cms, upstream={"admin_path": "/back/office/"}), "", cms.login_page)
        assert (await dead.get("/django-admin/")).reason == "session_replaced"


async def test_wagtail_under_a_sub_path_that_the_gateway_takes_off(lab, tmp_path):
    with run_project(tmp_path / "site", 'FORCE_SCRIPT_NAME = "/cms"') as project:
        gateway = await lab.start(
            Wagtail(project), public_url="http://127.0.0.1/cms/", upstream={"admin_path": "/cms/admin"}
        )
        dead = await assert_guarded(gateway, "/cms", "/cms/admin/login/?next=/cms/admin/account/")
        outside = dead.copy(url=gateway.url)
        for target in ("/admin/account/", "/cmsadmin/", "/cms/../admin/account/", "/cms/%2e%2e/cms/admin/"):
            assert (await outside.get(target)).reason in ("not_found", "bad_request")
        assert (await outside.get("/_gateway/health/live")).status == 200


@system
async def test_strapi_under_a_sub_path_that_the_gateway_takes_off(lab, strapi):
    await assert_guarded(await lab.start(strapi, public_url="http://127.0.0.1/cms"), "/cms", "/cms/admin/auth/login")


@system
async def test_wordpress_in_a_folder_named_by_its_url_or_by_its_admin_path(lab, tmp_path):
    with run_server("mariadb") as mariadb, run_wordpress(tmp_path, mariadb, "/blog") as cms:
        await assert_guarded(await lab.start(cms), "/blog", "/blog/wp-login.php?redirect_to=/blog/wp-admin/")

        cms.url, cms.login_page, cms.admin_target = (
            str(URL(cms.url).origin()),
            "/blog/wp-login.php",
            "/blog/wp-admin/profile.php",
        )
        await assert_guarded(await lab.start(cms, upstream={"admin_path": "/blog/wp-admin"}), "", "/blog/wp-login.php")


async def verdict(lab, cms, **upstream):
    gateway = await lab.start(cms, watch=True, upstream=upstream)
    (line,) = await eventually(lambda: gateway.events("profile_fits") + gateway.events("profile_misfit"))
    return line.get("hint", "fits")


@pytest.mark.parametrize(
    ("name", "upstream", "hint"),
    [
        ("wagtail", {}, "fits"),
        ("django", {}, "fits"),
        (
            "wagtail",
            {"admin_path": "/cms"},
            "Wagtail's admin is not at /cms, so it is NOT guarded: set upstream.admin_path",
        ),
        ("wagtail", {"profile": "django"}, "For Wagtail, use the profile wagtail"),
        ("wagtail", {"profile": "strapi"}, "does not look like Strapi"),
        *(pytest.param(name, {}, "fits", marks=system) for name in ("strapi", "strapi_legacy", "wordpress")),
        pytest.param("strapi", {"profile": "strapi-legacy"}, "5.24 or later. Use the profile strapi.", marks=system),
        pytest.param("strapi_legacy", {"profile": "strapi"}, "Use the profile strapi-legacy", marks=system),
        pytest.param("strapi", {"admin_path": "/dashboard"}, "panel is not at /dashboard", marks=system),
        pytest.param("wordpress", {"admin_path": "/blog/wp-admin"}, "not at /blog/wp-login.php", marks=system),
    ],
)
async def test_the_log_says_whether_the_profile_fits_and_names_the_likely_cause(lab, named_cms, upstream, hint):
    assert hint in await verdict(lab, named_cms, **upstream)
