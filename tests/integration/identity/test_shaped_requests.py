"""What a link, a member or a contributor can make a request and its reply look like, the gateway does not believe."""

import pytest

from tests.support.factors import with_app

pytestmark = pytest.mark.system
LINK = {"Accept": "text/html", "Sec-Fetch-Mode": "navigate", "Sec-Fetch-Site": "cross-site"}
# A page of the contributor's own, as WordPress would fetch it.
OEMBED = """remove_all_filters('pre_http_request');
$page = '<head><link type="application/json+oembed" href="http://page.example/oembed"></head>';
add_filter('pre_http_request', fn($_, $args, $url) => [
    'headers' => [], 'cookies' => [], 'response' => ['code' => 200],
    'body' => str_contains($url, 'oembed') ? 'JSON' : $page,
], 99, 3);"""


@pytest.fixture
async def scene(lab, wordpress):
    """An administrator with a factor, and a check that nothing has changed for that account."""
    gateway = await lab.start(wordpress, second_factor={"required": {"roles": ["administrator"]}})
    account = await wordpress.new_account("admin")
    owner, _ = await with_app(gateway, account)
    view = (await owner.api("GET", f"accounts/{account.name}")).json

    async def assert_unchanged():
        await gateway.verify(after=5)
        assert (await owner.api("GET", f"accounts/{account.name}")).json == view
        claims = await gateway.audit(event=["user_deleted", "user_updated", "password_changed"], outcome="success")
        assert [entry for entry in claims if entry["account"] == account.name] == []
        assert (await gateway.client().log_in(account)).reason == "second_factor_required"

    return gateway, account, owner, assert_unchanged


@pytest.mark.parametrize(
    "link",
    [
        "/wp-admin/users.php?action=dodelete&action=x&users[]={}&update=del&_wp_http_referer=1",
        "/wp-admin/users.php?new_role=subscriber&users[]={}&update=promote&_wp_http_referer=1",
        "/?rest_route=/wp/v2/users/{}&_method=DELETE&force=1&reassign=1&_envelope",
        "/?rest_route=/wp/v2/users/{}&_method=POST&password=Changed-pass-77&_envelope",
    ],
)
@pytest.mark.parametrize("headers", [LINK, {}], ids=["marked", "over plain http"])
async def test_a_link_that_an_administrator_follows_changes_nothing(scene, wordpress, link, headers):
    gateway, account, _, assert_unchanged = scene
    other, _ = await with_app(gateway, await wordpress.new_account("admin"))
    await other.get(link.format(account.id), headers)
    await assert_unchanged()


@pytest.mark.parametrize(
    ("reply", "more"),
    [
        ('{"deleted":true,"previous":{"id":ID,"username":"x"},"type":"link","title":"t"}', ""),
        ('{"id":ID,"username":"x","roles":["subscriber"],"type":"link","title":"t"}', "&password=x"),
    ],
)
async def test_a_reply_of_a_contributor_s_own_making_changes_nothing(scene, wordpress, reply, more):
    gateway, account, _, assert_unchanged = scene
    contributor, reply = await wordpress.new_account(), reply.replace("ID", str(account.id))
    wordpress.manage("eval", f"(new WP_User({contributor.id}))->set_role('contributor')")
    client = await gateway.client().signed_in(contributor)
    target = f"/?rest_route=/wp/v2/users/{account.id}&rest_route=/oembed/1.0/proxy&url=http://page.example/{account.id}{more}"
    with wordpress.plugin(OEMBED.replace("JSON", reply)):
        result = await wordpress.rest(client, "GET", target)
    assert result.text.startswith(reply[:25]), result.text[:300]
    await assert_unchanged()


@pytest.mark.parametrize("role", ["member", "editor"])
@pytest.mark.parametrize("method", ["POST", "DELETE"])
async def test_a_plugin_that_says_yes_to_everything_changes_nothing(scene, wordpress, role, method):
    gateway, account, _, assert_unchanged = scene
    client = await gateway.client().signed_in(await wordpress.new_account(role))
    shape = f"['deleted' => true, 'previous' => ['id' => {account.id}, 'username' => 'x']]"
    with wordpress.plugin(
        f"add_filter('rest_pre_dispatch', fn($r, $_, $q) => $q->get_method() == 'GET' ? $r : {shape}, 10, 3);"
    ):
        result = await wordpress.rest(client, method, f"/wp-json/wp/v2/users/{account.id}", json={"password": "x"})
    assert result.json["deleted"]
    await assert_unchanged()


async def test_a_password_that_wordpress_did_not_take_does_not_meet_a_forced_change(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    client = await gateway.client().signed_in(account)
    await gateway.command("accounts", "expire-password", account.name)
    with wordpress.plugin("add_action('personal_options_update', fn() => $_POST['pass1'] = $_POST['pass2'] = '');"):
        await wordpress.change_password(client, account, "Changed-pass-77")
    assert ((await client.get(wordpress.work_target)).reason, gateway.events("password_changed")) == (
        "password_expired",
        [],
    )


async def test_a_write_cannot_be_dressed_as_the_deletion_of_a_user(scene, wordpress):
    gateway, account, _, assert_unchanged = scene
    client = await gateway.client().signed_in(await wordpress.new_account())
    post = (await wordpress.rest(client, "POST", "/wp-json/wp/v2/posts", json={"title": "Prices"})).json["id"]
    await wordpress.rest(client, "DELETE", f"/wp-json/wp/v2/posts/{post}?x=/wp/v2/users/{account.id}")
    assert (await gateway.audit(event="write"))[-1]["resourceId"] == f"posts/{post}"
    await assert_unchanged()
