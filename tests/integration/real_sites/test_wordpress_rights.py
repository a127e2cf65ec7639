"""Who an account is and what it may do, on a WordPress that is hardened, sloppy, or has roles of its own."""

import pytest

from tests.support.client import PAGE
from tests.support.factors import Challenge, with_app

pytestmark = pytest.mark.system

WITHOUT_USERS = (
    "add_filter('rest_endpoints', fn($all) =>"
    " array_filter($all, fn($route) => !str_starts_with($route, '/wp/v2/users'), ARRAY_FILTER_USE_KEY));"
)
KEEP_OUT = (
    "add_action('admin_init', function () {{ if (!current_user_can('{}')) {{ wp_redirect('/'); exit; }} }});".format
)
PLUGINS = {
    "no-user-routes": WITHOUT_USERS,
    "no-api": (
        "add_filter('rest_authentication_errors', fn() => new WP_Error('rest_not_logged_in', '', ['status' => 401]));"
    ),
    "members-kept-out": KEEP_OUT("edit_posts"),
    "stray-output": 'if (PHP_SAPI !== \'cli\') { ob_start(); echo "\\xEF\\xBB\\xBF<b>Notice</b>: {\\"id\\":1} x\\n"; }',
    "no-capabilities": (
        "add_filter('rest_prepare_user', function ($r) { unset($r->data['capabilities']); return $r; });"
    ),
    "crash-in-api": "add_filter('rest_prepare_user', fn() => no_such_function());",
}


@pytest.mark.parametrize("plugin", PLUGINS)
async def test_a_login_works_and_is_told_apart_whatever_a_plugin_does_to_who_am_i(lab, wordpress, plugin):
    gateway = await lab.start(wordpress, second_factor={"required": {"roles": "administrator"}})
    admin, editor, member = [await wordpress.new_account(role) for role in ("admin", "editor", "member")]
    await with_app(gateway, admin)
    with wordpress.plugin(PLUGINS[plugin]):
        assert (await gateway.client().log_in(admin)).json["data"]["details"]["methods"][0] == "totp"
        clients = [await gateway.client().signed_in(each) for each in (editor, member)]
        await gateway.verify(after=61)
        assert "editor" in (await clients[0].api("GET", "session")).json["account"]["roles"]
        assert (await clients[1].get("/?who")).text.endswith(member.name)
        assert (await clients[1].get("/wp-admin/edit.php")).reason == "forbidden"
        assert [event.get("member") for event in gateway.events("login")[1:]] == [None, True]
        wordpress.manage("eval", f"WP_Session_Tokens::get_instance({editor.id})->destroy_all()")
        await gateway.verify(after=61)
        assert await clients[0].work() == "session_revoked"


async def test_an_editor_who_is_kept_out_of_the_admin_keeps_the_factor_and_gets_no_privilege(lab, wordpress):
    gateway = await lab.start(wordpress, second_factor={"required": {"roles": "editor"}})
    editor, admin = await wordpress.new_account(), await wordpress.new_account("admin")
    await with_app(gateway, editor)
    with wordpress.plugin(KEEP_OUT("a_right_that_nobody_has")):
        assert (await gateway.client().log_in(editor)).json["data"]["details"]["methods"][0] == "totp"
        client, app = await with_app(gateway, admin)
        assert (await client.api("GET", "sessions")).reason == "forbidden"
    # It was known by its name alone, and is the same account once WordPress tells its id.
    challenge = await Challenge.of_login(gateway.client(), admin)
    await challenge.verify(app.next_code())
    assert len(await challenge.client.items("accounts")) == 2


@pytest.mark.parametrize(
    ("role", "rights", "listed", "is_member"),
    [
        ("forum_user", ["read", "participate", "publish_topics"], [], True),
        ("vendor", ["read", "edit_products"], [], False),
        ("vendor", ["read", "edit_products"], ["vendor"], True),
        ("subscriber", ["read", "view_course"], [], True),
        ("subscriber", ["read", "edit_users"], [], False),
        ("", ["manage_options"], [], False),
    ],
)
async def test_a_member_is_told_by_what_it_may_do(lab, wordpress, factor, role, rights, listed, is_member):
    gateway, account = (
        await lab.start(wordpress, upstream={"member_roles": listed}, **factor),
        await wordpress.new_account(),
    )
    grants = "".join(f"$user->add_cap('{right}');" for right in rights)
    wordpress.manage(
        "eval", f"add_role('{role}', 'R'); $user = new WP_User({account.id}); $user->set_role('{role}'); {grants}"
    )
    fields = {"shop_user": account.name, "shop_password": account.password}
    result = await gateway.client().send("POST", "/", data=fields)
    assert (result.reason, result.status) == ((None, 200) if is_member else ("second_factor_required", 403))


async def test_a_member_has_its_own_profile_page_and_no_more_of_the_admin(lab, wordpress):
    gateway, member = await lab.start(wordpress), await wordpress.new_account("member")
    client = gateway.client()
    assert (await client.log_in(member)).headers["Location"].endswith("/wp-admin/profile.php")
    page = await client.get("/wp-admin/profile.php", PAGE)
    assert (page.status, "/_gateway/" in page.text) == (200, False)
    await wordpress.change_password(client, member, "Next-pass-987")
    assert (await client.get("/wp-admin/profile.php?updated=1")).status == 200
    for other in (
        "",
        "edit.php",
        "profile.php?page=plugin",
        "profile.php?updated=1&+page=x",
        "user-edit.php?user_id=1",
    ):
        assert (await client.get(f"/wp-admin/{other}")).reason == "forbidden", other
