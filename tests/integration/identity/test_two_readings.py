"""A request that the CMS would read otherwise than the gateway is refused, or judged as the CMS reads it."""

import re
from urllib.parse import parse_qs, urlsplit

import aiohttp
import pytest

from tests.support.cms import PASSWORD

system = pytest.mark.system
NEW = "Changed-pass-77"
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
# PHP keeps the first 1,000 fields.
PADDING = [("p", "")] * 1001


def part(name, value, more="", boundary="B"):
    return f'--{boundary}\r\nContent-Disposition: form-data; name="{name}"{more}\r\n\r\n{value}\r\n'


def hidden(trick, name, value):
    if trick == "boundary":
        return part("junk", "x" + part(name, value).removesuffix("\r\n"))
    if trick == "name*":
        return part("junk", value, f"; filename=\"\"; name*=UTF-8''{name}")
    return part(name, value, "; filename=\"x\"; filename*=UTF-8''")


async def send_parts(client, target, *parts):
    headers = {"Content-Type": "multipart/form-data; boundary=B", "X-CSRFToken": client.cookies["csrftoken"]}
    return await client.send("POST", target, headers, data=("".join(parts) + "--B--\r\n").encode())


@pytest.mark.parametrize("trick", ["boundary", "name*", "filename*"])
@pytest.mark.parametrize(
    ("target", "prefix"), [("/django-admin/password_change/", ""), ("/admin/account/", "password-")]
)
async def test_a_guess_in_a_part_that_only_django_sees_is_refused(lab, wagtail, trick, target, prefix):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    client = await gateway.client().signed_in(account)

    new = part(f"{prefix}new_password1", NEW), part(f"{prefix}new_password2", NEW)
    portrait = part("avatar", "x" * 200_000, '; filename="a.png"')
    for more in ([], [portrait]):
        result = await send_parts(client, target, hidden(trick, f"{prefix}old_password", PASSWORD), *new, *more)
        assert result.reason in ("bad_request", "too_large")
    await gateway.client().signed_in(account)


async def test_a_new_password_that_is_given_twice_is_refused_with_no_rule_on(lab, wagtail):
    client = await (await lab.start(wagtail)).client().signed_in(await wagtail.new_account())
    twice = part("password-new_password1", NEW), part("password-new_password1", "")
    assert (await send_parts(client, "/admin/account/", *twice)).reason == "bad_request"


@pytest.mark.parametrize("accept", ["text/html", "application/json, text/html", "application/json"])
async def test_publishing_is_audited_whatever_the_accept_header(lab, wagtail, accept):
    gateway = await lab.start(wagtail)
    client, title = await gateway.operator(), f"Title{len(accept)}"
    before = len(await gateway.audit())
    headers = {"Accept": accept, "X-CSRFToken": client.cookies["csrftoken"]}
    fields = {"title": title, "slug": "home", "action-publish": "action-publish"}
    await client.send("POST", "/admin/pages/3/edit/", headers, data=fields)
    assert title in (await gateway.client().get("/")).text
    assert len(await gateway.audit()) > before


async def own_form(wordpress, client, account):
    nonce = await wordpress.nonce(client, "/wp-admin/profile.php")
    form = {"action": "update", "user_id": account.id, "email": f"{account.name}@example.test", "nickname": "n"}
    return [*form.items(), ("_wpnonce", nonce)]


@system
async def test_padding_records_no_edit_of_another(lab, wordpress):
    gateway, victim = await lab.start(wordpress), await wordpress.new_account("admin")
    await gateway.client().signed_in(victim)
    client, account = await wordpress.contributor(gateway)
    form = [*await own_form(wordpress, client, account), *PADDING, ("user_id", victim.id)]
    assert (await client.send("POST", "/wp-admin/profile.php", data=form)).reason == "bad_request"
    assert victim.name not in [e["account"] for e in await gateway.audit(event="user_updated", outcome="success")]


@system
async def test_padding_does_not_meet_a_forced_change_with_the_old_password(lab, wordpress):
    gateway = await lab.start(wordpress)
    client, account = await wordpress.contributor(gateway)
    await gateway.command("accounts", "expire-password", account.name)
    client = await gateway.client().signed_in(account)
    form = [*await own_form(wordpress, client, account), ("pass1", PASSWORD), ("pass2", PASSWORD)]
    assert (await client.send("POST", "/wp-admin/profile.php", data=form)).reason == "password_refused"
    await client.send("POST", "/wp-admin/profile.php", data=[*form, *PADDING, ("pass1", NEW)])
    client = await gateway.client().signed_in(account)
    assert (await client.get(wordpress.work_target)).reason == "password_expired"


@system
@pytest.mark.parametrize("how", ["control", "padding", "heartbeat", "empty fields"])
async def test_an_ajax_write_is_audited(lab, wordpress, how):
    gateway = await lab.start(wordpress)
    client = await gateway.client().signed_in(await wordpress.new_account())
    number = int(
        wordpress.manage("eval", "echo wp_insert_attachment(['post_title' => 'Old', 'post_mime_type' => 'text/plain'])")
    )
    nonces = (
        await client.send("POST", "/wp-admin/admin-ajax.php", data={"action": "get-attachment", "id": number})
    ).json
    query = f"action=save-attachment&id={number}&nonce={nonces['data']['nonces']['update']}&changes[title]=New"
    form = [tuple(pair.split("=")) for pair in query.split("&")]
    target, options = {
        "control": ("", {"data": form}),
        "padding": ("", {"data": [*form, *PADDING, ("action", "get-attachment")]}),
        "heartbeat": ("", {"data": [*form, *PADDING, ("action", "heartbeat")]}),
        "empty fields": ("", {"data": f"{query}{'&' * 1001}action=heartbeat", "headers": FORM}),
    }[how]
    result = await client.send("POST", f"/wp-admin/admin-ajax.php{target}", **options)
    assert wordpress.manage("eval", f"echo get_the_title({number})").strip() == "New", (
        result.status,
        result.text[:200],
    )
    assert len(await gateway.audit(event="write")) == 1


@system
async def test_a_long_form_that_names_its_action_last_passes(lab, wordpress):
    gateway = await lab.start(wordpress)
    client = await gateway.client().signed_in(await wordpress.new_account())
    for action in ("a_plugin_s_own", "heartbeat"):
        result = await client.send("POST", "/wp-admin/admin-ajax.php", data=[*PADDING, ("action", action)])
        assert result.reason is None
    assert len(await gateway.audit(event="write")) == 2


@system
@pytest.mark.parametrize("path", ["/wp-admin/edit.php", "/wp-admin/css/none.css", "/index.php/wp-login.php"])
async def test_the_rest_api_is_not_reached_through_a_path_of_the_admin(lab, wordpress, path):
    client, account = await wordpress.contributor(await lab.start(wordpress))
    fields = {"rest_route": "/wp/v2/users/me", "password": "x"}
    results = [
        await wordpress.rest(client, "GET", f"{path}?rest_route=/wp/v2/users/me&_method=POST&password=x"),
        await wordpress.rest(client, "POST", path, data=fields),
    ]
    assert [result.reason for result in results] == ["bad_request"] * 2
    assert wordpress.has_password(account, PASSWORD)


@system
@pytest.mark.parametrize("how", ["control", "pwd", "decoy", "accent", "markup"])
async def test_a_reset_is_recorded_or_refused(lab, wordpress, how):
    gateway, account = await lab.start(wordpress), await wordpress.new_account()
    await gateway.client().signed_in(account)
    client = gateway.client()
    await client.send("POST", "/wp-login.php?action=lostpassword", data={"user_login": account.name})
    link = wordpress.reset_link(account)
    await client.get(
        link.replace("login=e", {"accent": "login=%C3%A9", "markup": "login=%3Cb%3Ee"}.get(how, "login=e"))
    )
    if how == "decoy":
        client.cookies = {f"wp-resetpass-{'0' * 32}": "x"} | client.cookies
    form = {"pass1": NEW, "pass2": NEW, "rp_key": link.partition("key=")[2].partition("&")[0]}
    await client.send(
        "POST", "/wp-login.php?action=resetpass", data=form | ({"log": "x", "pwd": ""} if how == "pwd" else {})
    )
    is_set = wordpress.has_password(account, NEW)
    assert is_set == (how == "control")
    assert [e["account"] for e in await gateway.audit(event="password_changed")] == [account.name] * is_set


@system
@pytest.mark.parametrize("query", ["action=postpass", "key=x"])
async def test_a_password_is_refused_with_an_action_that_is_no_login(lab, wordpress, query):
    form = {"log": (await wordpress.new_account()).name, "pwd": "x", "redirect_to": "/"}
    result = await (await lab.start(wordpress)).client().send("POST", f"/wp-login.php?{query}", data=form)
    assert result.reason == "bad_request"


def two_faced(how, real, shown):
    """Options for a POST in which PHP reads `real`, and the gateway reads `shown` after it."""
    parts, kind = "".join(part(*each) for each in real), "multipart/form-data; boundary=B"
    if how == "empty filename":
        body = parts + part(*shown, '; filename=""') + "--B--\r\n"
    elif how == "many files":
        body = parts + part("f", "", '; filename="a"') * 1021 + part(*shown) + "--B--\r\n"
    else:
        outer, kind = "xboundary=B", "multipart/form-data; BOUNDARY=xboundary=B"
        seen = "".join(part(*each, boundary=outer) for each in [*real, shown])
        body = seen + part("junk", f"\r\n{parts}--B--\r\n", boundary=outer) + f"--{outer}--\r\n"
    return {"headers": {"Content-Type": kind}, "data": body.encode()}


@system
@pytest.mark.parametrize(
    "how", ["empty filename", "many files", "boundary", "nesting", "rest id", "rest id in the body"]
)
async def test_a_contributor_records_no_edit_of_another(lab, wordpress, how):
    gateway, victim = await lab.start(wordpress), await wordpress.new_account("admin")
    await gateway.client().signed_in(victim)
    client, account = await wordpress.contributor(gateway)
    form, users = await own_form(wordpress, client, account), f"/wp-json/wp/v2/users/{victim.id}"
    if how == "rest id":
        await wordpress.rest(client, "POST", f"{users}?id={account.id}", json={"nickname": "x"})
    elif how == "rest id in the body":
        await wordpress.rest(client, "POST", users, json={"id": account.id, "nickname": "x"})
    elif how == "nesting":
        await client.send(
            "POST", "/wp-admin/profile.php", data=[*form, ("user_id", victim.id), ("user_id" + "[a]" * 65, "")]
        )
    else:
        await client.send("POST", "/wp-admin/profile.php", **two_faced(how, form, ("user_id", victim.id)))
    assert victim.name not in [e["account"] for e in await gateway.audit(event="user_updated", outcome="success")]


@system
async def test_an_administrator_s_change_by_id_is_recorded_for_its_account(lab, wordpress):
    gateway, victim, admin = (
        await lab.start(wordpress),
        await wordpress.new_account(),
        await wordpress.new_account("admin"),
    )
    await gateway.client().signed_in(victim)
    client = await gateway.client().signed_in(admin)
    await wordpress.rest(client, "POST", f"/wp-json/wp/v2/users/{admin.id}", json={"id": victim.id, "password": NEW})
    assert wordpress.has_password(victim, NEW)
    entries = await gateway.audit(event=["user_updated", "password_changed"])
    assert {(e["event"], e["account"]) for e in entries} == {
        ("user_updated", victim.name),
        ("password_changed", victim.name),
    }


@system
async def test_a_look_alike_s_reset_voids_no_device(lab, wordpress):
    gateway, victim = await lab.start(wordpress), await wordpress.new_account("admin")
    desk = await gateway.client().signed_in(victim)
    await wordpress.log_out(desk)
    name, stranger = f"ad {victim.name[2:]}", gateway.client()
    wordpress.manage("eval", f"wp_create_user('{name}', 'x', 'x{victim.name}@example.test')")
    await stranger.send("POST", "/wp-login.php?action=lostpassword", data={"user_login": name})
    link = wordpress.reset_link(type(victim)(f"x{victim.name}"))
    await stranger.get(link)
    form = {"pass1": NEW, "pass2": NEW, "rp_key": link.partition("key=")[2].partition("&")[0]}
    await stranger.send("POST", "/wp-login.php?action=resetpass", data=form)
    assert (await gateway.client().guess(victim, 5))[-1] == "account_locked"
    assert (await desk.log_in(victim)).reason is None


@system
@pytest.mark.parametrize("size", [100, 1_900_000])
async def test_ordinary_uploads_and_long_posts_pass(lab, wordpress, size):
    client = (
        await (await lab.start(wordpress, failban={"public_doors": ["login"]}))
        .client()
        .signed_in(await wordpress.new_account())
    )
    nonce = await wordpress.nonce(client, "/wp-admin/media-new.php")
    for name in ['"a.txt"', '"é; l\'été %22x%22.txt"', "a.txt; filename*=utf-8''a.txt"]:
        body = part("_wpnonce", nonce) + part("action", "upload-attachment") + part("none", "", '; filename=""')
        body += part("async-upload", "ab\r\n--" * (size // 6), f"; filename={name}")
        body = (body + "--B--\r\n").replace("--B", "------WebKitFormBoundaryAb12")
        kind = {"Content-Type": "multipart/form-data; boundary=----WebKitFormBoundaryAb12"}
        result = await client.send("POST", "/wp-admin/async-upload.php", kind, data=body.encode())
        assert result.reason is None and result.json["success"], result.text[:300]
    form = aiohttp.FormData({"title": "t"})
    form.add_field("file", b"ab " * (size // 3), filename="b.txt")
    assert (await wordpress.rest(client, "POST", "/wp-json/wp/v2/media", data=form)).status == 201
    post = {"title": "t", "content": "word " * min(size // 5, 60_000), "password": "p", "status": "publish"}
    assert (await wordpress.rest(client, "POST", "/wp-json/wp/v2/posts", json=post)).status == 201


@system
async def test_a_key_sent_as_a_list_hides_no_reset(lab, wordpress):
    gateway, account = await lab.start(wordpress, passwords={"min_length": 12}), await wordpress.new_account()
    client = gateway.client()
    await client.send("POST", "/wp-login.php?action=lostpassword", data={"user_login": account.name})
    await client.get(link := wordpress.reset_link(account))
    form = {"pass1": "x", "pass2": "x", "rp_key": parse_qs(urlsplit(link).query)["key"][0]}
    assert (await client.send("POST", "/wp-login.php?key%5B%5D=1", data=form)).reason == "password_refused"
    # PHP drops a list with too many levels, and then obeys the query.
    deep = form | {"action" + "[a]" * 70: "x"}
    assert (await client.send("POST", "/wp-login.php?action=resetpass", data=deep)).reason == "bad_request"
    assert not wordpress.has_password(account, "x")


@system
async def test_an_action_sent_as_a_list_makes_no_second_session(lab, wordpress):
    gateway, account = await lab.start(wordpress), await wordpress.new_account("member")
    issued = (await gateway.client().log_in(account)).headers.getall("Set-Cookie")
    cookies = {"Cookie": "; ".join(each.partition(";")[0] for each in issued)}
    await gateway.client().send("POST", "/wp-login.php?action=lostpassword", cookies, data={"action[]": "x"})
    count = f"echo count(WP_Session_Tokens::get_instance({account.id})->get_all())"
    assert wordpress.manage("eval", count).strip() == "1"


@system
@pytest.mark.parametrize("name", ["_method", "rest_route"])
async def test_a_list_that_php_never_reads_hides_no_new_password(lab, wordpress, name):
    client, account = await wordpress.contributor(await lab.start(wordpress, passwords={"min_length": 12}))
    target = f"/wp-json/wp/v2/users/me?{'p&' * 1001}{name}%5B%5D=1"
    assert (await wordpress.rest(client, "POST", target, json={"password": "x"})).reason == "bad_request"
    assert not wordpress.has_password(account, "x")


@system
@pytest.mark.parametrize("decoy", ["post", "post[]"])
async def test_the_audit_log_names_the_post_that_wordpress_trashed(lab, wordpress, decoy):
    gateway = await lab.start(wordpress)
    client, _ = await wordpress.contributor(gateway)
    number = (await wordpress.rest(client, "POST", "/wp-json/wp/v2/posts", json={"title": "T"})).json["id"]
    link = re.search(rf"post={number}&amp;action=trash&amp;_wpnonce=\w+", (await client.get("/wp-admin/edit.php")).text)
    await client.send("POST", f"/wp-admin/post.php?{link[0].replace('&amp;', '&')}", data={decoy: "1"})
    assert wordpress.manage("eval", f"echo get_post_status({number})").strip() == "trash"
    ids = [entry["resourceId"] for entry in await gateway.audit() if entry["resource"] == "entry"]
    assert sorted(ids, key=str) == [str(number), "posts"]
