"""Plugins' ways in to WordPress: a shop's form, a second step, a moved login, and switching accounts."""

import json

import aiohttp
import pytest

from tests.support.client import PAGE
from tests.support.factors import with_app

pytestmark = pytest.mark.system


def shop_fields(account, password=None):
    secret = password or account.password
    return {"username": account.name, "password": secret, "login": "Log in", "woocommerce-login-nonce": "n"}


async def at_the_shop(client, account, password=None, page="/my-account/"):
    return await client.send("POST", page, data=shop_fields(account, password))


async def who(client):
    return (await client.get("/?who")).text


@pytest.fixture
def shop(wordpress):
    with wordpress.stand_in_for("shop"):
        yield wordpress


async def test_an_editor_signs_in_at_the_shop_as_anywhere(lab, shop, factor):
    gateway, account = await lab.start(shop), await shop.new_account("admin")
    first, second = await gateway.client().signed_in(account), gateway.client()
    assert (await at_the_shop(second, account)).headers["Location"].endswith("/my-account/")
    assert (await first.work(), await second.work()) == ("session_replaced", "ok")
    assert (await second.api("GET", "session")).json["account"]["name"] == account.name

    client = (await lab.start(shop, **factor)).client()
    assert (await at_the_shop(client, account)).reason == "second_factor_required"
    assert await who(client) == "visitor"


@pytest.mark.parametrize("was_seen", [True, False])
async def test_guesses_at_the_shop_lock_an_editor_whose_password_then_looks_wrong(lab, shop, was_seen):
    gateway, account = await lab.start(shop, lockout={"max_attempts": 2}), await shop.new_account("admin")
    if was_seen:
        await gateway.client().signed_in(account)
    wrong = [await at_the_shop(gateway.client(), account, "Wrong-pass-1", page) for page in ("/", "/cart/?x=1")]
    right = await at_the_shop(gateway.client(), account)
    assert len({(each.status, each.reason, each.text, *each.cookies) for each in (*wrong, right)}) == 1
    assert (await gateway.client().log_in(account)).reason == "account_locked"


def as_multipart(fields):
    form = aiohttp.FormData(fields)
    form.add_field("picture", b"x" * 200_000, filename="x.png")
    return form


def escaped(fields):
    return "&".join(f"+%{ord(name[0]):x}{name[1:]}%00x={value}" for name, value in fields.items())


SHAPES = {
    "padded": lambda fields: {"data": {"pad": "x" * 2_000_000} | fields},
    "multipart": lambda fields: {"data": as_multipart(fields)},
    "escaped": lambda fields: {
        "data": escaped(fields),
        "headers": {"Content-Type": "application/x-www-form-urlencoded"},
    },
    "decoy": lambda fields: {"data": {"log": "nobody", "email": "a@example.test", "password2": "x"} | fields},
    "spelling": lambda fields: {"data": fields | {"username": f" {fields['username'].upper()}"}},
}


@pytest.mark.parametrize("shape", SHAPES)
async def test_no_shape_of_the_form_escapes_the_count_or_tells_a_right_password(lab, shop, shape):
    gateway, account = await lab.start(shop, lockout={"max_attempts": 2}), await shop.new_account("admin")
    await gateway.client().signed_in(account)

    async def send(password):
        result = await gateway.client().send("POST", "/", **SHAPES[shape](shop_fields(account, password)))
        return result.status, result.reason, result.text, *result.cookies

    for _ in range(2):
        assert "woocommerce-error" in (await send("Wrong-pass-1"))[2]
    assert gateway.events("account_locked")
    assert await send(account.password) == await send("Wrong-pass-1")


async def test_a_guess_cannot_ride_on_a_login_or_under_a_name_that_wordpress_rewrites(lab, shop):
    gateway, account = await lab.start(shop), await shop.new_account("admin")
    fields = shop_fields(account) | {"log": "nobody", "pwd": "x"}
    assert (await gateway.client().send("POST", "/wp-login.php", data=fields)).reason == "bad_request"
    fields = shop_fields(account) | {"username": f"<b></b>{account.name}"}
    assert "woocommerce-error" in (await gateway.client().send("POST", "/", data=fields)).text
    assert not gateway.events("login")


async def test_a_customer_s_slips_lock_nothing_and_a_cart_is_left_alone(lab, shop, factor):
    gateway = await lab.start(shop, lockout={"max_attempts": 2}, failban={"max_violations": 2}, **factor)
    customer, client = await shop.new_account("member"), gateway.client()
    for _ in range(2):
        for _ in range(2):
            await at_the_shop(client, customer, "Wrong-pass-1")
        await at_the_shop(client, customer)
        assert await who(client) == customer.name
        client.cookies.clear()
        lab.clock.advance(16 * 60)
    assert (len(gateway.events("login_failed")), gateway.events("ip_banned")) == (2, [])
    assert len((await client.get("/?add-to-cart")).cookies) == 1
    assert (await client.get("/wp-admin/admin-ajax.php")).reason is None


async def test_a_second_step_of_wordpress_s_own_is_no_failure_and_ends_in_a_sign_in(lab, shop):
    gateway = await lab.start(shop, lockout={"max_attempts": 2}, upstream={"undeclared_logins": "refuse"})
    account, client = await shop.new_account("admin"), gateway.client()
    with shop.stand_in_for("second_step"):
        for first_step in (client.log_in, client.log_in, lambda account: at_the_shop(client, account)):
            assert "wp-auth-nonce" in (await first_step(account)).text
        assert (gateway.events("login_failed"), await client.work()) == ([], "login_required")
        for code, status in (("000000", 200), ("424242", 302)):
            fields = {"wp-auth-id": account.id, "authcode": code}
            assert (await client.send("POST", "/wp-login.php?action=validate_2fa", data=fields)).status == status
        assert await client.work() == "ok"
        assert await gateway.client().guess(account, 2) == [None, "account_locked"]


async def test_a_moved_login_is_counted_led_to_and_logged_out_at_and_kept_from_strangers(lab, wordpress):
    gateway = await lab.start(wordpress, lockout={"max_attempts": 2}, upstream={"login_path": "/door/"})
    account, first = await wordpress.new_account("admin"), gateway.client()

    async def log_in(client, password=account.password):
        return await client.send("POST", "/door/", data={"log": account.name, "pwd": password})

    with wordpress.stand_in_for("hidden_login"):
        for client in (first, gateway.client()):
            assert (await log_in(client)).status == 302
        kept = first.past_the_gateway()
        for _ in range(2):
            assert (await first.get("/wp-admin/", PAGE)).headers["Location"] == "/door/?redirect_to=/wp-admin/"
        await gateway.sweep()
        assert await who(kept) == "visitor"
        assert [(await log_in(gateway.client(), "x")).reason for _ in range(2)] == [None, "account_locked"]
        for page in ("/wp-admin/", "/_gateway/console", "/_gateway/verify", "/_gateway/client.js"):
            result = await gateway.client().get(page, PAGE)
            assert "/door" not in result.text + json.dumps(dict(result.headers)), page


async def test_switching_accounts_is_audited_under_both_names_and_lends_nothing(lab, wordpress):
    admin, other = await wordpress.new_account("admin"), await wordpress.new_account()
    gateway = await lab.start(
        wordpress, second_factor={"required": "all"}, operators={"manage": {"accounts": other.name}}
    )
    (client, _), (owner, _) = await with_app(gateway, admin), await with_app(gateway, other)
    with wordpress.stand_in_for("switching"):
        assert (await client.get(f"/wp-login.php?action=switch_to_user&user_id={other.id}")).status == 302
        await gateway.verify(after=61)
        assert (await who(client), await client.work(), await owner.work()) == (other.name, "ok", "ok")
        assert (await client.api("GET", "sessions")).reason == "forbidden"
        assert (await client.api("GET", "session")).json["account"]["name"] == admin.name
        await wordpress.rest(client, "POST", "/wp-json/wp/v2/posts", json={"title": "Hello"})
        refused = await wordpress.rest(client, "POST", "/wp-json/wp/v2/users/me", json={"password": "Next-pass-987"})
        assert refused.reason == "forbidden"

        assert (await client.get("/wp-login.php?action=switch_to_olduser")).status == 302
        await gateway.verify(after=61)
        assert (await who(client), await client.work()) == (admin.name, "ok")
    entries = [each for each in await gateway.audit() if each["event"].startswith(("impersonation", "write"))]
    assert [
        (each["event"], each["actor"], each["details"].get("impersonating", each["account"])) for each in entries
    ] == [(event, admin.name, other.name) for event in ("impersonation_started", "write", "impersonation_ended")]


async def test_switching_takes_the_top_role_and_a_declared_route(lab, wordpress):
    gateway = await lab.start(wordpress, upstream={"impersonation_paths": "/become/"})
    admin, editor = await wordpress.new_account("admin"), await wordpress.new_account()
    with wordpress.stand_in_for("switching"):
        client = await gateway.client().signed_in(editor)
        for page in ("/wp-login.php", "/become/", "/"):
            assert (await client.get(f"{page}?action=switch_to_user&user_id={admin.id}")).reason == "forbidden"
        client = await gateway.client().signed_in(admin)
        refused = await client.get(f"/?action=switch_to_user&user_id={editor.id}")
        assert "upstream.impersonation_paths" in refused.text
        assert await who(client) == admin.name
        await client.get(f"/become/?action=switch_to_user&user_id={editor.id}")
        assert await who(client) == editor.name


async def test_a_made_up_password_does_not_turn_a_switch_into_a_sign_in_and_a_true_one_signs_in(lab, shop):
    gateway, editor, admin = await lab.start(shop), await shop.new_account(), await shop.new_account("admin")
    client, owner = await gateway.client().signed_in(editor), await gateway.client().signed_in(admin)
    with shop.stand_in_for("switching"):
        refused = await client.get(f"/?action=switch_to_user&user_id={admin.id}&user={admin.name}&pass=anything")
    assert (refused.reason, await owner.work()) == ("forbidden", "ok")
    await at_the_shop(client, admin)
    assert (await who(client), await owner.work()) == (admin.name, "session_replaced")


async def test_a_guess_cannot_ride_on_a_declared_form_with_odd_fields(lab, shop):
    gateway = await lab.start(shop, upstream={"logins": {"path": "/club/", "name": "number", "password": "secret"}})
    fields = {"number": "7", "secret": "x"} | shop_fields(await shop.new_account("admin"))
    assert (await gateway.client().send("POST", "/club/", data=fields)).reason == "bad_request"


async def test_decoy_names_do_not_show_a_right_password_by_its_second_step(lab, shop):
    gateway, account = await lab.start(shop), await shop.new_account("admin")
    fields = {f"f{n}_user": f"n{n}" for n in range(13)} | shop_fields(account)
    with shop.stand_in_for("second_step"):
        assert "woocommerce-error" in (await gateway.client().send("POST", "/", data=fields)).text


async def test_another_site_s_page_signs_in_no_editor_and_locks_no_known_one(lab, shop):
    gateway = await lab.start(shop, lockout={"max_attempts": 2})
    known, unseen = await shop.new_account(), await shop.new_account()
    await gateway.client().signed_in(known)
    for account in (known, known, unseen, unseen):
        result = await gateway.client().send("POST", "/", {"Origin": "https://other.test"}, data=shop_fields(account))
        assert "woocommerce-error" in result.text
    assert [event["account"] for event in gateway.events("account_locked")] == [unseen.name]
    assert "allowed_origins" in gateway.events("undeclared_door")[0]["cause"]
