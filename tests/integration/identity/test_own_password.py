"""On Django and Wagtail, only a change that the CMS made counts as one, and a guess counts for its own account."""

import asyncio
import io
import os

import aiohttp
import pytest
from PIL import Image

from tests.support.cms import PASSWORD, Account

NEW = "Changed-pass-77"


def user_form(name, **more):
    return {"username": name, "email": f"{name}@example.test", "first_name": "A", "last_name": "B"} | more


def change_form(which, old, new, again):
    fields = {"old_password": old, "new_password1": new, "new_password2": again}
    if which == "django":
        return "/django-admin/password_change/", fields
    return "/admin/account/", {f"password-{name}": value for name, value in fields.items()}


@pytest.mark.parametrize("which", ["django", "wagtail"])
async def test_a_logout_beside_a_refused_change_sheds_no_forced_change(lab, wagtail, django, which):
    cms = {"django": django, "wagtail": wagtail}[which]
    gateway, account = await lab.start(cms), await cms.new_account()
    await gateway.client().signed_in(account)
    operator = await gateway.operator()
    assert (await operator.api("POST", f"accounts/{account.name}/expire-password")).status == 200
    for pause in (0.005, 0.01, 0.02, 0.03, 0.05, 0.08):
        client = await gateway.client().signed_in(account)
        assert (await client.get(cms.work_target)).reason == "password_expired"
        change = asyncio.create_task(cms.post(client.copy(), *change_form(which, PASSWORD, NEW, "no match")))
        await asyncio.sleep(pause)
        await cms.log_out(client)
        await change
        if gateway.events("password_changed"):
            break
    again = await gateway.client().signed_in(account)  # With the old password.
    reason = (await again.get(cms.work_target)).reason
    assert (reason, len(gateway.events("password_changed"))) == ("password_expired", 0), pause


@pytest.mark.parametrize("which", ["django", "wagtail"])
async def test_a_session_that_the_cms_has_dropped_changes_no_password(lab, wagtail, django, which):
    cms = {"django": django, "wagtail": wagtail}[which]
    gateway, account = await lab.start(cms, sessions={"exempt": {"roles": ["staff"]}}), await cms.new_account()
    thief = (await gateway.client().signed_in(account)).bare()
    cms.change(account, f"u.set_password({NEW!r})")
    owner = await gateway.client().signed_in(Account(account.name, NEW))
    result = await cms.post(thief, *change_form(which, "no idea", "Anything-at-all-1", "Anything-at-all-1"))
    assert "/login/" in result.headers["Location"]
    seen = (await owner.work(), "gateway_device" in thief.cookies, len(gateway.events("password_changed")))
    assert seen == ("ok", False, 0)


async def test_a_renamed_account_s_wrong_current_passwords_count_against_itself(lab, wagtail):
    gateway, account, heir = await lab.start(wagtail), await wagtail.new_account(), await wagtail.new_account()
    thief, admin = (await gateway.client().signed_in(account)).bare(), await gateway.operator()
    for each, name in ((account, f"{account.name}x"), (heir, account.name)):
        await wagtail.submit(admin, f"/admin/users/edit/{each.id}/", user_form(name, is_active="on", groups="2"))
    for turn in range(5):
        thief.address = f"203.0.113.{turn + 1}"
        result = await wagtail.post(thief, *change_form("wagtail", "Wrong-1", NEW, NEW))
    assert result.reason == "account_locked"
    reasons = [(await gateway.client().log_in(Account(name))).reason for name in (f"{account.name}x", account.name)]
    assert reasons == ["account_locked", None]


async def with_unread_part(client, target, fields, unread):
    """Django passes over a part with a space before its header's colon."""
    fields = {"csrfmiddlewaretoken": client.cookies["csrftoken"]} | fields
    body = "".join(
        f'--B0undary\r\nContent-Disposition{space}: form-data; name="{name}"\r\n\r\n{value}\r\n'
        for space, some in (("", fields), (" ", unread))
        for name, value in some.items()
    )
    kind = {"Content-Type": "multipart/form-data; boundary=B0undary"}
    return await client.send("POST", target, kind, data=f"{body}--B0undary--\r\n".encode())


def account_form(account):
    return {
        "name_email-first_name": "Test",
        "name_email-last_name": "Account",
        "name_email-email": f"{account.name}@example.test",
        "theme-theme": "system",
        "theme-contrast": "system",
        "theme-density": "default",
    }


async def pretend_change(client, account):
    return await with_unread_part(client, "/admin/account/", account_form(account), {"password-new_password1": NEW})


async def test_a_part_that_django_skips_sheds_no_forced_change(lab, wagtail):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    await gateway.client().signed_in(account)
    assert (await gateway.command("accounts", "expire-password", account.name)).exit_code == 0
    client = await gateway.client().signed_in(account)
    assert (await client.get("/admin/")).reason == "password_expired"
    await pretend_change(client, account)
    seen = (await client.get("/admin/")).reason, len(gateway.events("password_changed"))
    again = await gateway.client().signed_in(account)  # With the old password.
    assert (*seen, (await again.get("/admin/")).reason) == ("password_expired", 0, "password_expired")


async def test_a_part_that_django_skips_buys_no_guesses(lab, wagtail):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    thief, judged = (await gateway.client().signed_in(account)).bare(), 0
    guess = {"password-old_password": "Wrong-1", "password-new_password1": NEW, "password-new_password2": NEW}
    for _ in range(5):
        await pretend_change(thief, account)
        for _ in range(4):
            judged += (await wagtail.post(thief, "/admin/account/", account_form(account) | guess)).status == 200
    assert (judged, len(gateway.events("account_locked"))) == (4, 1)


async def test_a_password_that_wagtail_would_blank_is_refused(lab, wagtail):
    gateway, account = await lab.start(wagtail, passwords={"min_length": 12}), await wagtail.new_account()
    client = await gateway.client().signed_in(account)
    fields = {"password-old_password": PASSWORD, "password-new_password1": "", "password-new_password2": NEW}
    result = await wagtail.post(client, "/admin/account/", account_form(account) | fields)
    is_blank = "True" in wagtail.project.shell(f"print(User.objects.get(id={account.id}).check_password(''))")
    assert (result.reason, is_blank) == ("bad_request", False)


@pytest.mark.parametrize("side", [200, 1500])
@pytest.mark.parametrize("new", ["", NEW])
async def test_an_ordinary_save_with_a_portrait_passes(lab, wagtail, side, new):
    gateway, account = await lab.start(wagtail), await wagtail.new_account()
    client, image = await gateway.client().signed_in(account), io.BytesIO()
    Image.frombytes("RGB", (side, side), os.urandom(3 * side * side)).save(image, "PNG")
    form = aiohttp.FormData(
        account_form(account) | {"csrfmiddlewaretoken": client.cookies["csrftoken"]}, quote_fields=False
    )
    form.add_field("avatar-avatar", image.getvalue(), filename="Bildschirmfoto; März.png")
    form.add_fields(*change_form("wagtail", new and PASSWORD, new, new)[1].items())
    result = await client.send("POST", "/admin/account/", data=form)
    assert (result.status, len(gateway.events("password_changed")), await client.work()) == (302, bool(new), "ok")
    await gateway.client().signed_in(Account(account.name, new or PASSWORD))


async def test_a_password_that_django_turns_down_with_a_redirect_lifts_no_forced_change(lab, django):
    gateway, account = await lab.start(django), await django.new_account()
    await django.log_out(await gateway.client().signed_in(account))
    assert (await gateway.command("accounts", "expire-password", account.name)).exit_code == 0
    fields = {"password1": NEW, "password2": NEW, "usable_password": "false", "set-password": "1"}
    await django.submit(await gateway.operator(), f"/django-admin/auth/user/{account.id}/password/", fields)
    changes = len(gateway.events("password_changed"))
    again = await gateway.client().signed_in(account)  # With the old password.
    assert (changes, (await again.get(django.work_target)).reason) == (0, "password_expired")
