"""Every place where a stock CMS checks a password is counted."""

import json
import secrets

import pytest
from aiohttp import web

from gateway.cms.patterns import pattern
from gateway.proxy.reply import MOST_BUFFERED
from tests.support.cms import PASSWORD

system = pytest.mark.system
DOORS = {"failban": {"public_doors": ["login"]}}
NEW = "Changed-pass-77"
FIVE_THEN_BANNED = [None] * 5 + ["address_banned"]


def django_form(cms, client, current, new=NEW):
    fields = {"old_password": current, "new_password1": new, "new_password2": NEW}
    return cms.post(client, "/django-admin/password_change/", fields)


def wagtail_form(cms, client, current, new=NEW):
    fields = {"password-old_password": current, "password-new_password1": new, "password-new_password2": NEW}
    return cms.post(client, "/admin/account/", fields)


def strapi_form(_cms, client, current, new=NEW):
    return client.send("PUT", "/admin/users/me", json={"currentPassword": current, "password": new})


FORMS = [
    ("django", django_form),
    ("wagtail", django_form),
    ("wagtail", wagtail_form),
    *(pytest.param(name, strapi_form, marks=system) for name in ("strapi", "strapi_legacy")),
]


@pytest.mark.parametrize(("name", "form"), FORMS)
async def test_guesses_at_the_current_password_lock_the_account_and_slips_in_the_new_one_do_not(lab, named_cms, form):
    gateway, account = await lab.start(named_cms), await named_cms.new_account()
    owner = await gateway.client().signed_in(account)
    thief = owner.bare().copy(address="203.0.113.7")
    assert [(await form(named_cms, thief, PASSWORD, "x")).reason for _ in range(6)] == [None] * 6
    assert [(await form(named_cms, thief, "Wrong-pass-1")).reason for _ in range(5)] == [None] * 4 + ["account_locked"]
    assert (await form(named_cms, thief.copy(address="203.0.113.8"), PASSWORD)).reason == "account_locked"
    assert (await gateway.client().log_in(account)).reason == "account_locked"
    await named_cms.change_password(owner, account, NEW)


async def test_a_guess_counts_though_it_is_padded_to_make_the_reply_too_large_to_read(lab, wagtail, monkeypatch):
    monkeypatch.setattr(pattern, "_LONGEST_TEXT", 200_000)
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    thief = (await gateway.client().signed_in(account)).bare().copy(address="203.0.113.7")
    fields = {"password-old_password": "Wrong-pass-1", "password-new_password1": NEW, "password-new_password2": NEW}
    fields["name_email-first_name"] = '"' * 40_000
    results = [await wagtail.post(thief, "/admin/account/", fields) for _ in range(5)]
    assert [result.reason for result in results] == [None] * 4 + ["account_locked"]


@system
async def test_strapi_finds_no_current_password_that_the_gateway_did_not_see(lab, any_strapi):
    gateway, account = await lab.start(any_strapi), await any_strapi.new_account()
    client = await gateway.client().signed_in(account)
    result = await client.send("PUT", "/admin/users/me", data={"[currentPassword]": PASSWORD, "[password]": NEW})
    assert result.status == 400
    await gateway.client().signed_in(account)


@system
async def test_a_strapi_member_s_guesses_at_the_current_password_are_counted(lab, strapi):
    client, name = (await lab.start(strapi, **DOORS)).client(), secrets.token_hex(6)
    fields = {"username": name, "email": f"{name}@example.test", "password": PASSWORD}
    client.token = (await client.send("POST", "/api/auth/local/register", json=fields)).json["jwt"]
    fields = {"currentPassword": "Wrong-pass-1", "password": NEW, "passwordConfirmation": NEW}
    results = [await client.send("POST", "/api/auth/change-password", json=fields) for _ in range(6)]
    assert [result.reason for result in results] == FIVE_THEN_BANNED


async def test_guesses_at_the_password_of_wagtail_s_documents_are_counted(lab, wagtail):
    number = wagtail.project.shell(
        "from wagtail.models import Collection, CollectionViewRestriction as R;"
        "c = Collection.get_first_root_node().add_child(name='Private');"
        "print(R.objects.create(collection=c, restriction_type='password', password='right').id)"
    ).split()[-1]
    client, door = (await lab.start(wagtail, **DOORS)).client(), f"/documents/authenticate_with_password/{number}/"
    assert (await wagtail.post(client, door, {"password": "right", "return_url": "/"})).status == 302
    results = [await wagtail.post(client, door, {"password": "wrong", "return_url": "/"}) for _ in range(6)]
    assert [result.reason for result in results] == FIVE_THEN_BANNED


@system
@pytest.mark.parametrize("signed_in", [False, True])
@pytest.mark.parametrize(
    ("method", "target", "options"),
    [
        ("GET", "/wp-json/wp/v2/posts/{}?password=wrong", {}),
        ("GET", "/?rest_route=/wp/v2/posts/{}&password=wrong&_envelope", {}),
        ("GET", "/wp-json/wp/v2/posts?include={}&password=wrong", {}),
        ("GET", "/wp-json/wp/v2/comments?post={}&password=wrong", {}),
        ("GET", "/wp-json/wp/v2/posts/{}", {"json": {"password": "wrong"}}),
        ("POST", "/?_method=GET&include={}", {"data": {"rest_route": "/wp/v2/posts", "password": "wrong"}}),
    ],
)
async def test_guesses_at_a_post_s_password_over_rest_are_counted(
    lab, wordpress, protected_post, signed_in, method, target, options
):
    client = (await lab.start(wordpress, **DOORS)).client()
    if signed_in:
        await client.signed_in(await wordpress.new_account("member"))
    results = [await client.send(method, target.format(protected_post), **options) for _ in range(6)]
    assert [result.reason for result in results] == FIVE_THEN_BANNED
    assert (await client.get(f"/wp-json/wp/v2/posts/{protected_post}")).status == 200


@system
async def test_guesses_at_a_post_s_password_in_a_cookie_are_counted_once_each(lab, wordpress, protected_post):
    gateway = await lab.start(wordpress, **DOORS)

    async def opens(client, password=None):
        if password:
            # Made without the gateway, as a guesser can make them.
            maker = client.past_the_gateway()
            await maker.send(
                "POST", "/wp-login.php?action=postpass", {"Referer": wordpress.url}, data={"post_password": password}
            )
            client.cookies = maker.cookies
        return "Inside" in (await client.get(f"/?p={protected_post}&feed=rss2&withoutcomments=1")).text

    reader, guesser = gateway.client(), gateway.client()
    assert [await opens(reader, "right"), *[await opens(reader) for _ in range(6)]] == [True] * 7
    assert [await opens(guesser, password) for password in ["wrong"] * 5 + ["right"]] == [False] * 6
    assert await opens(reader.copy(address=guesser.address))


async def chunks(data):
    yield json.dumps(data).encode()


GUESSES = {
    "users' path": lambda n, p: (f"/wp-json/wp/v2/users/1?rest_route=/wp/v2/posts/{n}&password={p}", {}),
    "zero": lambda n, p: (f"/wp-json/wp/v2/posts/{n}?password=0", {"json": {"password": p}}),
    "envelope as a list": lambda n, p: (f"/wp-json/wp/v2/posts/{n}?password={p}&_envelope%5B%5D=1", {}),
    "batch with no body": lambda n, p: (
        f"/wp-json/batch/v1?_method=POST&requests%5B0%5D%5Bpath%5D=/wp/v2/posts/{n}%3Fpassword%3D{p}",
        {},
    ),
    "padding": lambda n, p: (f"/wp-json/wp/v2/posts/{n}?password={p}{'&p' * 1001}&password=", {}),
    "chunked": lambda n, p: (
        f"/wp-json/wp/v2/posts/{n}",
        {"data": chunks({"password": p}), "headers": {"Content-Type": "application/ld+json"}},
    ),
}


@system
@pytest.mark.parametrize("how", GUESSES)
async def test_a_disguised_guess_at_a_post_s_password_is_counted_or_refused(lab, wordpress, protected_post, how):
    client = (await lab.start(wordpress, **DOORS)).client()
    for password in ["wrong"] * 8 + ["right"]:
        target, options = GUESSES[how](protected_post, password)
        result = await client.send("GET", target, **options)
    assert result.reason == ("bad_request" if how in ("padding", "chunked") else "address_banned")


@system
@pytest.mark.parametrize("how", ["options", "post", "batch", "nesting"])
async def test_a_guess_that_only_the_allow_header_answers_is_counted(lab, wordpress, protected_post, how):
    client, post = (await lab.start(wordpress, **DOORS)).client(), f"/wp/v2/posts/{protected_post}"

    async def is_right(guess):
        if how == "options":
            result = await client.send("OPTIONS", f"/wp-json{post}?password={guess}")
        elif how == "post":
            result = await client.send("POST", f"/wp-json{post}?password={guess}&status=bogus")
        elif how == "nesting":
            result = await client.get(f"/wp-json{post}?password={guess}&rest_route=/x&rest_route{'[a]' * 65}=")
            return result.reason or "Inside" in result.text
        else:
            requests = [{"method": "POST", "path": f"{post}?password={guess}"}] * 25
            result = await client.send("POST", "/wp-json/batch/v1", json={"requests": requests})
            return result.reason or "GET" in str(result.json["responses"][0]["headers"])
        return result.reason or "GET" in result.headers.get("Allow", "")

    answers = [await is_right(guess) for guess in ["wrong"] * 8 + ["right"]]
    assert answers[-1] in ("address_banned", "bad_request"), (answers[0], answers[-1])


def _guess(how, post, comment, password):
    one = f"/wp-json/wp/v2/posts/{post}"
    return {
        "control": ("GET", f"{one}?password={password}", {}),
        "batch in the query": (
            "POST",
            f"{one}?_method=GET&password={password}&x=/batch/v1",
            {"headers": {"Cookie": "wordpress_logged=1"}},
        ),
        "invalid parameter": ("GET", f"{one}?password={password}&context=x", {}),
        "no content type": (
            "PUT",
            f"/wp-json/wp/v2/comments/{comment}",
            {"data": f"password={password}".encode(), "skip_auto_headers": ["Content-Type"]},
        ),
        "comments": (
            "POST",
            "/wp-json/wp/v2/comments",
            {"json": {"post": post, "password": password, "status": "approve", "type": "comment"}},
        ),
        "options": (
            "OPTIONS",
            f"/wp-json/wp/v2/comments?status=approve&type=comment&post%5B%5D={post}",
            {"json": {"password": password}},
        ),
        "question mark": ("POST", f"/index.php/wp-json/wp/v2/comments/{comment}%3F", {"json": {"password": password}}),
    }[how]


@system
@pytest.mark.parametrize(
    "how",
    ["control", "batch in the query", "invalid parameter", "no content type", "comments", "options", "question mark"],
)
async def test_a_stranger_s_guess_at_a_post_s_password_is_counted(lab, wordpress, protected_post, how):
    client, seen = (await lab.start(wordpress, **DOORS)).client(), []
    fields = f"['comment_post_ID' => {protected_post}, 'comment_content' => 'Hello']"
    comment = int(wordpress.manage("eval", f"echo wp_insert_comment({fields})"))
    for password in ["wrong"] * 8 + ["right"]:
        method, target, options = _guess(how, protected_post, comment, password)
        result = await client.send(method, target, **options)
        seen.append((result.status, result.reason, result.headers.get("Allow"), "Inside" in result.text))
    assert seen[-1][1] or seen[-1] == seen[0], ("wrong", seen[-2], "right", seen[-1])


@pytest.mark.parametrize("fault", ["502", "hang up"])
async def test_logins_that_end_in_a_fault_have_a_limit_too(lab, stand_in, fault):
    gateway, account = await lab.start(stand_in, lockout={"max_attempts": 2}), await stand_in.new_account()

    stand_in.answer("/admin/login", 502)
    if fault == "hang up":
        stand_in.overrides["/admin/login"] = hang_up
    statuses = [(await gateway.client().log_in(account, "Wrong-1")).status for _ in range(21)]
    assert statuses == [502] * 20 + [429]


async def too_large(_request):
    return web.Response(status=400, body=bytes(MOST_BUFFERED + 1))


async def hang_up(request):
    request.transport.abort()


async def crash(_request):
    return web.Response(status=500)


@pytest.mark.parametrize(("answer", "allowed"), [(too_large, 2), (hang_up, 20), (crash, 20)])
@pytest.mark.parametrize("place", ["login", "current password", "door"])
async def test_guesses_whose_answer_cannot_be_read_have_a_limit_too(lab, stand_in, place, answer, allowed):
    failban = {"public_doors": ["login"], "max_violations": 2 if place == "door" else 50}
    gateway = await lab.start(stand_in, lockout={"max_attempts": 2}, failban=failban)
    account = await stand_in.new_account()
    client = (await gateway.client().signed_in(account)).bare()
    path, guess = {
        "login": ("/admin/login", lambda: gateway.client().log_in(account, "Wrong-1")),
        "current password": ("/admin/users/me", lambda: strapi_form(None, client, "Wrong-1")),
        "door": ("/api/auth/local", lambda: client.send("POST", "/api/auth/local", json={"password": "Wrong-1"})),
    }[place]
    heard = []

    async def answer_guesses(request):
        if request.method == "GET":
            return await stand_in.behave(request)
        heard.append(request)
        return await answer(request)

    stand_in.overrides[path] = answer_guesses
    for _ in range(22):
        await guess()
    assert len(heard) == allowed


async def test_a_guess_at_a_page_s_password_counts_though_wagtail_is_made_to_echo_megabytes(lab, wagtail):
    ids = wagtail.project.shell(
        "from wagtail.models import Page, PageViewRestriction as R;"
        f"p = Page.objects.get(depth=2).add_child(instance=Page(title='x', slug='{secrets.token_hex(4)}'));"
        "print(R.objects.create(page=p, restriction_type='password', password='right').id, p.id, sep='/')"
    ).split()[-1]
    client = (await lab.start(wagtail, **DOORS)).client()
    client.cookies["csrftoken"] = token = "a" * 32
    body = f"csrfmiddlewaretoken={token}&password=wrong&return_url=/".encode() + b'"' * 750_000
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    results = [
        await client.send("POST", f"/_util/authenticate_with_password/{ids}/", form, data=body) for _ in range(6)
    ]
    assert [result.reason for result in results] == ["upstream_unavailable"] * 5 + ["address_banned"]


@pytest.mark.parametrize("path", ["/admin/connect/x", "/api/auth/x/callback"])
async def test_images_use_up_none_of_their_viewer_s_tries(lab, stand_in, path):
    gateway = await lab.start(stand_in, rate_limits={"login": "5/15m"}, **DOORS)
    stand_in.answer(path, 400)
    stand_in.answer("/api/auth/local")
    client, image = gateway.client(), {"Sec-Fetch-Mode": "no-cors", "Sec-Fetch-Dest": "image"}
    assert [(await client.get(path, image)).reason for _ in range(6)] == ["forbidden"] * 6
    assert not stand_in.heard(path)
    assert (await client.send("POST", "/api/auth/local", json={})).status == 200
    await client.signed_in(await stand_in.new_account())
