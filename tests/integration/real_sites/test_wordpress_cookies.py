"""WordPress's cookies under any constants, and in its calls to itself."""

import html
import re

import pytest

from tests.support.client import PAGE

pytestmark = pytest.mark.system

CONSTANTS = {
    "hash": "define('COOKIEHASH', 'mysite');",
    "all": (
        "define('AUTH_COOKIE', 'a'); define('LOGGED_IN_COOKIE', 'in'); define('TEST_COOKIE', 't');"
        "define('COOKIE_DOMAIN', '.example.test'); define('ADMIN_COOKIE_PATH', '/'); define('COOKIEHASH', '');"
    ),
}
MAY_CALL_ITSELF = "add_action('init', fn() => remove_all_filters('pre_http_request'));"


@pytest.mark.parametrize("constants", CONSTANTS)
async def test_cookies_of_any_name_are_guarded(lab, wordpress, factor, constants):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("admin")
    with wordpress.plugin(CONSTANTS[constants]):
        outsider = (await gateway.client().past_the_gateway().signed_in(account)).copy(url=gateway.url)
        assert (await outsider.copy().get("/?who")).text == "visitor"
        assert (await outsider.get("/wp-admin/admin-ajax.php?action=rest-nonce")).reason == "session_unknown"
        challenged = await (await lab.start(wordpress, **factor)).client().log_in(account)
        assert (challenged.reason, list(challenged.cookies)) == ("second_factor_required", ["gateway_challenge"])

        client = await gateway.client().copy(host="cms.example.test").signed_in(account)
        await wordpress.change_password(client, account, "Next-pass-987")
        assert await client.work() == "ok"
        kept = client.copy()
        await wordpress.log_out(client)
        refused = await kept.get("/wp-admin/")
        assert (refused.reason, [name for name in kept.cookies if "%7C" in kept.cookies[name]]) == (
            "session_closed",
            [],
        )
        cleared = refused.headers.getall("Set-Cookie")
        wanted = (
            "in=; Path=/; SameSite=Lax; Domain=example.test"
            if constants == "all"
            else "wordpress_mysite=; Path=/wp-admin"
        )
        assert any(each.startswith(wanted) for each in cleared)


async def test_a_php_file_is_saved_and_site_health_passes_from_the_editor_s_own_place(lab, wordpress):
    gateway = await lab.start(wordpress, sessions={"on_device_change": "revoke"})
    client = await gateway.client().signed_in(await wordpress.new_account("admin"))
    file = wordpress.code / "wp-content/plugins/hello-test.php"
    file.write_text("<?php\n/* Plugin Name: Hello */\n")
    wordpress.manage("eval", f"activate_plugin('{file.name}')")
    try:
        with wordpress.plugin(MAY_CALL_ITSELF):
            nonce = await wordpress.nonce(
                client, f"/wp-admin/plugin-editor.php?file={file.name}&plugin={file.name}", "nonce"
            )
            fields = {"action": "edit-theme-plugin-file", "nonce": nonce, "file": file.name, "plugin": file.name}
            fields["newcontent"] = f"{file.read_text()}// Saved.\n"
            assert (await client.send("POST", "/wp-admin/admin-ajax.php", data=fields)).json["success"]
            assert "Saved" in file.read_text()

            page = html.unescape((await client.get("/wp-admin/site-health.php", PAGE)).text)
            assert (
                re.search(r'"label":"([^"]*)"[^}]*}[^}]*"test":"rest_availability"', page)[1]
                == "The REST API is available"
            )
            headers = {"X-WP-Nonce": (await client.get("/wp-admin/admin-ajax.php?action=rest-nonce")).text}
            for test, more in (
                ("authorization-header", {"Authorization": "Basic dXNlcjpwd2Q="}),
                ("loopback-requests", {}),
            ):
                result = await client.get(f"/wp-json/wp-site-health/v1/tests/{test}", headers | more)
                assert result.json["status"] == "good", result.text
    finally:
        wordpress.manage("eval", f"deactivate_plugins('{file.name}')")
        file.unlink()
    assert (gateway.events("device_changed"), await client.work()) == ([], "ok")


async def test_a_self_call_s_mark_cannot_be_made_up_and_does_not_last(lab, wordpress):
    gateway = await lab.start(wordpress)
    client = await gateway.client().signed_in(await wordpress.new_account())
    with wordpress.plugin("isset($_GET['mark']) && exit($_COOKIE['gateway_self_call'] ?? '');"):
        mark = (await client.get("/?mark")).text
        assert (await gateway.client().get("/?mark")).text == ""

    async def is_taken_for_the_editor(value, address):
        before = len(gateway.events("device_changed"))
        await client.copy(
            address=address, agent="WordPress", cookies=client.cookies | {"gateway_self_call": value}
        ).work()
        return len(gateway.events("device_changed")) == before

    assert await is_taken_for_the_editor(mark, "192.0.2.1")
    assert not await is_taken_for_the_editor(mark[::-1], "192.0.2.2")
    lab.clock.advance(241)
    assert not await is_taken_for_the_editor(mark, "192.0.2.3")
