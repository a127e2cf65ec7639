"""WordPress gets the request that the gateway judged, whatever encoding it came in."""

import asyncio

import pytest

from tests.support.cms import PASSWORD

pytestmark = pytest.mark.system
NEW = "Changed-pass-77"
DOORS = {"failban": {"public_doors": ["login", "register"]}}
RULES = {"history": 3, "min_length": 12}


async def reset(wordpress, client, account, new, how="control"):
    await client.send("POST", "/wp-login.php?action=lostpassword", data={"user_login": account.name})
    link = wordpress.reset_link(account)
    spelt = {"eng": "login=admi%C5%8B", "latin-1": "login=%E1dmin"}.get(how, "login=admin")
    await client.get(link.replace("login=admin", spelt))
    form = {"pass1": new, "pass2": new, "rp_key": link.partition("key=")[2].partition("&")[0]}
    if how.startswith("json"):
        more = {"log": "x", "pwd": ""} if how == "json with pwd" else {}
        return await client.send("POST", "/wp-login.php", json=form | more | {"action": "resetpass"})
    return await client.send("POST", "/wp-login.php?action=resetpass", data=form)


@pytest.mark.parametrize("how", ["control", "json", "json with pwd", "eng", "latin-1"])
async def test_a_reset_is_recorded_or_refused(lab, wordpress, how):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("admin")
    await gateway.client().signed_in(account)
    await reset(wordpress, gateway.client(), account, NEW, how)
    is_set = wordpress.has_password(account, NEW)
    assert [e["account"] for e in await gateway.audit(event="password_changed")] == [account.name] * is_set


@pytest.mark.parametrize("how", ["control", "json"])
async def test_a_reset_keeps_to_the_least_length(lab, wordpress, how):
    gateway, account = await lab.start(wordpress, passwords=RULES), await wordpress.new_account("admin")
    await gateway.client().signed_in(account)
    await reset(wordpress, gateway.client(), account, "x", how)
    assert not wordpress.has_password(account, "x")


@pytest.mark.parametrize("encoding", ["data", "json"])
async def test_lost_password_requests_are_counted(lab, wordpress, encoding):
    client = (await lab.start(wordpress, **DOORS)).client()
    fields = {"action": "lostpassword", "user_login": "nobody-here"}
    results = [await client.send("POST", "/wp-login.php", **{encoding: fields}) for _ in range(8)]
    assert results[0].reason or "no account with that" in results[0].text
    assert results[-1].reason in ("address_banned", "bad_request")


async def test_json_at_the_login_s_path_does_not_reach_the_rest_api(lab, wordpress):
    gateway, victim = await lab.start(wordpress, passwords=RULES), await wordpress.new_account()
    await gateway.client().signed_in(victim)
    admin = await gateway.client().signed_in(await wordpress.new_account("admin"))
    before = len(await gateway.audit())
    fields = {"rest_route": f"/wp/v2/users/{victim.id}", "password": "x", "roles": "administrator"}
    result = await wordpress.rest(admin, "POST", "/index.php/wp-login.php?action=postpass", json=fields)
    entries = await gateway.audit()
    assert not wordpress.has_password(victim, "x"), (result.json["roles"], "new entries", len(entries) - before)


def ignored_body(**fields):
    """WordPress does not read a multipart body of a PUT."""
    parts = "".join(f'--B\r\nContent-Disposition: form-data; name="{k}"\r\n\r\n{v}\r\n' for k, v in fields.items())
    return {"data": f"{parts}--B--\r\n".encode(), "headers": {"Content-Type": "multipart/form-data; boundary=B"}}


async def put(client, target, **fields):
    nonce = (await client.get("/wp-admin/admin-ajax.php?action=rest-nonce")).text
    return await client.send(
        "PUT", f"{target}{'&' if '?' in target else '?'}_wpnonce={nonce}", **ignored_body(**fields)
    )


async def test_an_id_in_a_body_that_wordpress_ignores_records_no_edit_of_another(lab, wordpress):
    gateway, victim = await lab.start(wordpress), await wordpress.new_account("admin")
    await gateway.client().signed_in(victim)
    client, account = await wordpress.contributor(gateway)
    await put(client, f"/wp-json/wp/v2/users/{account.id}", id=victim.id)
    assert victim.name not in [e["account"] for e in await gateway.audit(event="user_updated", outcome="success")]


async def test_a_password_in_a_body_that_wordpress_ignores_lifts_no_forced_change(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    await wordpress.log_out(await gateway.client().signed_in(account))
    await gateway.command("accounts", "expire-password", account.name)
    admin = await gateway.client().signed_in(await wordpress.new_account("admin"))
    await put(admin, f"/wp-json/wp/v2/users/{account.id}", password=NEW)
    assert wordpress.has_password(account, PASSWORD)
    changed = [e["account"] for e in await gateway.audit(event="password_changed")]
    client = await gateway.client().signed_in(account)
    assert (changed, (await client.get(wordpress.work_target)).reason) == ([], "password_expired")


def with_password_as_no_file(name, password):
    head = '--B\r\nContent-Disposition: form-data; name="'
    body = f'{head}log"\r\n\r\n{name}\r\n{head}pwd"; filename=""\r\n\r\n{password}\r\n--B--\r\n'
    return {"data": body.encode(), "headers": {"Content-Type": "multipart/form-data; boundary=B"}}


@pytest.mark.parametrize("role", ["admin", "member"])
async def test_a_password_in_a_part_with_an_empty_file_name_is_counted(lab, wordpress, role):
    gateway, account = await lab.start(wordpress), await wordpress.new_account(role)
    await gateway.client().signed_in(account)
    client = gateway.client()
    results = [
        await client.send("POST", "/wp-login.php", **with_password_as_no_file(account.name, guess))
        for guess in ["Wrong-pass-1"] * 20 + [PASSWORD]
    ]
    judged = sum("is incorrect" in result.text for result in results)
    right = results[-1].status, results[-1].reason, (await client.get("/?who")).text
    assert judged <= 5, (judged, "judged", len(gateway.events("login_failed")), "counted; the right one:", right)


async def test_a_locked_account_s_password_cannot_be_tried_in_such_a_part(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("admin")
    assert (await gateway.client().guess(account, 5))[-1] == "account_locked"
    wrong, right = [
        await gateway.client().send("POST", "/wp-login.php", **with_password_as_no_file(account.name, guess))
        for guess in ("Wrong-pass-1", PASSWORD)
    ]
    assert (wrong.status, wrong.reason) == (right.status, right.reason)


async def test_a_new_link_beside_a_refused_reset_sheds_no_forced_change(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    await gateway.client().signed_in(account)
    await gateway.command("accounts", "expire-password", account.name)
    owner = await gateway.client().signed_in(account)
    assert (await owner.get(wordpress.work_target)).reason == "password_expired"
    lost = ("POST", "/wp-login.php?action=lostpassword")
    for pause in (0, 0.01, 0.02, 0.04, 0.06, 0.09, 0.12, 0.16, 0.2):
        client = gateway.client()
        await client.send(*lost, data={"user_login": account.name})
        await client.get(link := wordpress.reset_link(account))
        form = {"pass1": NEW, "pass2": "no match", "rp_key": link.partition("key=")[2].partition("&")[0]}
        reset = asyncio.create_task(client.send("POST", "/wp-login.php?action=resetpass", data=form))
        await asyncio.sleep(pause)
        await gateway.client().send(*lost, data={"user_login": account.name})
        await reset
        if gateway.events("password_changed"):
            break
    again = await gateway.client().signed_in(account)  # With the old password.
    reason = (await again.get(wordpress.work_target)).reason
    assert (reason, len(gateway.events("password_changed"))) == ("password_expired", 0), pause


async def test_a_password_that_is_a_nul_is_judged_and_recorded(lab, wordpress):
    gateway, account = await lab.start(wordpress, passwords={"min_length": 12}), await wordpress.new_account()
    client = await gateway.client().signed_in(account)
    form = {"action": "update", "user_id": account.id, "email": f"{account.name}@example.test", "nickname": "n"}
    form["_wpnonce"] = await wordpress.nonce(client, "/wp-admin/profile.php")
    await client.send("POST", "/wp-admin/profile.php", data=form | {"pass1": "\0", "pass2": "\0"})
    assert wordpress.has_password(account, PASSWORD), (len(gateway.events("password_changed")), await client.work())


@pytest.mark.parametrize("suffix", ["", "%3F/x"])
async def test_a_question_mark_in_the_path_hides_no_new_password(lab, wordpress, suffix):
    gateway, account = await lab.start(wordpress, passwords={"min_length": 12}), await wordpress.new_account()
    client = await gateway.client().signed_in(account)
    await wordpress.rest(client, "POST", f"/index.php/wp-json/wp/v2/users/me{suffix}", json={"password": "x"})
    assert not wordpress.has_password(account, "x"), len(gateway.events("password_changed"))
