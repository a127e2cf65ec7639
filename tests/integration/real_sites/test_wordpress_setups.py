"""WordPress with large pages, a cache, tokens for a headless front end, and security plugins."""

import pytest

pytestmark = pytest.mark.system

LOCKS = {"lockout": {"max_attempts": 2}}
ANY_MACHINE = {"machine_access": {"networks": ["2001:db8::/32"]}}


def cache_of(script):
    """Keeps the first reply, for whoever asks next and with whatever query."""
    return f"""
    if (preg_match('{script}', $_SERVER['REQUEST_URI'] ?? '')) {{
        add_action('init', function () {{
            $key = basename(__FILE__) . strtok($_SERVER['REQUEST_URI'], '?');
            ($kept = get_option($key)) && exit($kept);
            ob_start(function ($reply) use ($key) {{ add_option($key, $reply); return $reply; }});
        }});
    }}"""


async def by_form(gateway, account, password=None):
    fields = {"username": account.name, "password": password or account.password}
    return await gateway.client().send("POST", "/token", data=fields)


async def by_graphql(gateway, account, password=None):
    login = f'login(input: {{username: "{account.name}", password: "{password or account.password}"}})'
    return await gateway.client().send("POST", "/graphql", json={"query": f"mutation {{ {login} {{ authToken }} }}"})


async def test_padding_the_login_page_does_not_keep_a_guess_from_being_counted(lab, wordpress):
    gateway, account = await lab.start(wordpress, **LOCKS), await wordpress.new_account()
    fields = {"log": account.name, "pwd": "Wrong-pass-1", "redirect_to": "/" + "x" * 60_000}
    results = [await gateway.client().send("POST", "/wp-login.php", data=fields) for _ in range(2)]
    assert [result.reason for result in results] == [None, "account_locked"]


@pytest.mark.parametrize("logins", [[], [{"path": "/", "name": "username", "password": "password"}]])
async def test_a_guess_is_counted_though_its_page_is_too_large_to_search(lab, wordpress, logins):
    gateway, account = await lab.start(wordpress, upstream={"logins": logins}, **LOCKS), await wordpress.new_account()
    fields = {"username": account.name, "password": "x", "login": "Log in", "woocommerce-login-nonce": "n"}
    with wordpress.stand_in_for("shop"):
        results = [await gateway.client().send("POST", "/?products=50000", data=fields) for _ in range(2)]
    assert "woocommerce-error" in results[0].text
    assert gateway.events("account_locked")


async def test_a_cached_answer_about_a_member_does_not_spare_an_administrator_the_factor(lab, wordpress, factor):
    gateway = await lab.start(wordpress, **factor)
    member, admin = await wordpress.new_account("member"), await wordpress.new_account("admin")
    with wordpress.plugin(cache_of("~users/me~")):
        await gateway.client().signed_in(member)
        assert (await gateway.client().log_in(admin)).reason == "second_factor_required"


@pytest.mark.extended
async def test_a_sign_in_is_withheld_if_the_admin_s_pages_are_cached_too(lab, wordpress):
    gateway = await lab.start(wordpress)
    member, admin = await wordpress.new_account("member"), await wordpress.new_account("admin")
    with wordpress.plugin(cache_of("~users/me|profile~")):
        await (await gateway.client().signed_in(member)).get("/wp-admin/profile.php")
        refused = await gateway.client().log_in(admin)
    assert (refused.status, "turn off the cache" in refused.text, len(refused.cookies)) == (502, True, 0)


@pytest.mark.parametrize("ask", [by_form, by_graphql])
async def test_an_editor_who_was_never_seen_gets_no_token_and_a_locked_one_no_hint(lab, wordpress, ask):
    gateway = await lab.start(wordpress, **LOCKS)
    admin, member = await wordpress.new_account("admin"), await wordpress.new_account("member")
    with wordpress.stand_in_for("tokens"):
        assert (await ask(gateway, admin)).reason == "machine_access_closed"
        wrong = [await ask(gateway, admin, "Wrong-pass-1") for _ in range(2)]
        assert gateway.events("account_locked")
        assert (await ask(gateway, admin)).text == wrong[0].text
        assert "eyJ" in (await ask(gateway, member)).text


@pytest.mark.extended
async def test_a_token_on_graphql_works_or_is_refused_by_the_setting_s_name(lab, wordpress):
    closed, opened = await lab.start(wordpress), await lab.start(wordpress, **ANY_MACHINE)
    account, query = await wordpress.new_account(), {"query": "{ viewer }"}
    with wordpress.stand_in_for("tokens"):
        token = (await by_graphql(opened, account)).json["data"]["login"]["authToken"]
        assert account.name in (await opened.client().copy(token=token).send("POST", "/graphql", json=query)).text
        assert "machine_access" in (await closed.client().copy(token=token).send("POST", "/graphql", json=query)).text
        assert (await closed.client().send("POST", "/graphql", json=query)).json == {"data": {"viewer": None}}


async def test_jetpack_s_other_endpoint_is_closed_as_xml_rpc_is(lab, wordpress):
    result = await (await lab.start(wordpress)).client().send("POST", "/?for=jetpack&jetpack=comms", data="<a/>")
    assert result.reason == "machine_access_closed"


@pytest.mark.extended
async def test_a_hidden_login_that_leads_to_the_usual_one_passes_check_and_sessions_end_in_wordpress(lab, wordpress):
    gateway = await lab.start(wordpress, upstream={"login_path": "/door"})
    leads_on = (
        "if (strtok($_SERVER['REQUEST_URI'] ?? '', '?') === '/door') {"
        " header('Location: /wp-login.php?itsec-hb-token=door'); exit; }"
    )
    with wordpress.plugin(leads_on):
        assert (await gateway.command("check")).exit_code == 0
        kept = (await gateway.client().signed_in(await wordpress.new_account())).past_the_gateway()
        lab.clock.advance(3600)
        await gateway.sweep()
        assert (await kept.get("/?who")).text == "visitor"


@pytest.mark.extended
async def test_any_plugin_s_form_after_a_right_password_is_no_failure(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    asks_for_code = (
        "add_action('wp_login', function () { header_remove('Set-Cookie'); login_header();"
        ' echo \'<form method="post"><input name="code"></form>\'; login_footer(); exit; });'
    )
    with wordpress.plugin(asks_for_code):
        assert 'name="code"' in (await gateway.client().log_in(account)).text
        await gateway.client().guess(account)
    assert len(gateway.events("login_failed")) == 1
