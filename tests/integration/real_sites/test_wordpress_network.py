"""A network of WordPress sites, by sub-directory and by sub-domain."""

import pytest

from tests.support.client import PAGE
from tests.support.lab import MINUTE
from tests.support.wordpress import run_wordpress
from tests.support.wordpress_server import NETWORK_HOST

pytestmark = pytest.mark.system

SHOPS = {"sub-directory": (NETWORK_HOST, "/shop"), "sub-domain": (f"shop.{NETWORK_HOST}", "")}


@pytest.fixture(scope="module", params=["sub-directory", pytest.param("sub-domain", marks=pytest.mark.extended)])
def network(request, tmp_path_factory, wordpress_database):
    with run_wordpress(tmp_path_factory.mktemp("network"), wordpress_database, network=request.param) as cms:
        cms.host, cms.shop = SHOPS[request.param]
        cms.manage("eval", f"wpmu_create_blog('{cms.host}', '{cms.shop}/', 'Shop', 1)")
        yield cms


async def of_the_shop(network, role, *, on_main=False):
    account = await network.new_account("member")
    leave = "" if on_main else f"remove_user_from_blog({account.id}, 1)"
    network.manage("eval", f"add_user_to_blog(2, {account.id}, '{role}'); {leave}")
    return account


async def log_in(gateway, account, *, at_shop=True):
    client = gateway.client().copy(host=gateway.cms.host if at_shop else NETWORK_HOST)
    page = f"{gateway.cms.shop * at_shop}/wp-login.php"
    return client, await client.send("POST", page, data={"log": account.name, "pwd": account.password})


@pytest.mark.parametrize("at_shop", [True, False])
async def test_a_role_on_any_site_calls_for_the_factor(lab, network, at_shop):
    gateway = await lab.start(network, second_factor={"required": {"roles": "administrator"}})
    for role, reason in (("administrator", "second_factor_required"), ("editor", None), ("subscriber", None)):
        _, result = await log_in(gateway, await of_the_shop(network, role, on_main=not at_shop), at_shop=at_shop)
        assert result.reason == reason
    assert [event.get("member") for event in gateway.events("login")] == [None, True]


async def test_a_site_s_admin_has_the_script_counts_as_activity_and_leads_to_its_own_login(lab, network):
    gateway, account = await lab.start(network), await of_the_shop(network, "administrator")
    client, _ = await log_in(gateway, account)
    for _ in range(2):
        await gateway.verify(after=20 * MINUTE)
        page = await client.get(f"{network.shop}/wp-admin/", PAGE)
        assert '/_gateway/client.js"' + ' data-mount-of="" data-mount="/shop"' * bool(network.shop) + ">" in page.text
    await network.rest(client, "POST", f"{network.shop}/wp-json/wp/v2/posts", json={"title": "Hello"})
    assert [(each["actor"], each["outcome"]) for each in await gateway.audit(event="write")] == [
        (account.name, "success")
    ]

    kept = client.past_the_gateway()
    lab.clock.advance(31 * MINUTE)
    refused = await client.get(f"{network.shop}/wp-admin/edit.php", PAGE)
    assert refused.headers["Location"] == f"{network.shop}/wp-login.php?redirect_to={network.shop}/wp-admin/edit.php"
    await gateway.sweep()
    assert (await kept.get("/?who")).text == "visitor"


async def test_only_the_network_s_administrators_manage_the_console(lab, network):
    gateway = await lab.start(network)
    of_site, of_all = await of_the_shop(network, "administrator"), await of_the_shop(network, "subscriber")
    network.manage("eval", f"grant_super_admin({of_all.id})")
    client, _ = await log_in(gateway, of_site)
    assert (await client.api("GET", "sessions")).reason == "forbidden"
    assert (await client.api("GET", "session")).json["account"]["roles"][0].startswith("administrator@shop")
    client, result = await log_in(gateway, of_all)
    assert (await client.api("GET", "sessions")).status == 200
    assert result.cookies["gateway_session"]["domain"] == ("" if network.shop else NETWORK_HOST)


async def test_a_member_who_gains_rights_on_a_site_has_to_sign_in_again(lab, network):
    gateway, account = await lab.start(network), await of_the_shop(network, "subscriber", on_main=True)
    client, _ = await log_in(gateway, account)
    assert (await client.get(f"{network.shop}/wp-admin/profile.php")).status == 200
    for prefix in (network.shop, "/a.b", "/wp-content", "/wp-admin", "/a/b"):
        assert (await client.get(f"{prefix}/wp-admin/edit.php")).reason == "forbidden"
    network.manage("eval", f"add_user_to_blog(2, {account.id}, 'editor')")
    await gateway.verify(after=61)
    assert (await client.get(f"{network.shop}/wp-admin/")).reason == "session_revoked"


async def test_rights_that_a_plugin_hides_are_taken_for_any(lab, network):
    gateway = await lab.start(network, second_factor={"required": {"roles": "administrator"}})
    keep_out = (
        "add_action('admin_init', fn() => wp_doing_ajax() || current_user_can('edit_posts') || exit(wp_redirect('/')));"
    )
    with network.plugin(keep_out):
        for on_main in (False, True):
            account = await of_the_shop(network, "administrator", on_main=on_main)
            assert (await log_in(gateway, account, at_shop=False))[1].reason == "second_factor_required"
