"""The second step in Chromium, on each real panel, with mail from a real SMTP server."""

import re

import pytest
from playwright.async_api import expect

from tests.support.factors import UNLIMITED, App, mailed_code, other_than

pytestmark = pytest.mark.system
REQUIRED = {"required": "all", "limits": UNLIMITED}


async def to_second_step(editor, account, target=None, remember=False):
    await editor.page.goto(target or editor.cms.login_page)
    if remember:
        await editor.page.get_by_text("Remember me").click()
    await editor.submit_login(account.name, account.password)
    await expect(editor.page).to_have_url(re.compile("/_gateway/verify$"))


async def type_code(editor, code, verb="Verify"):
    await editor.page.get_by_label("Code", exact=True).fill(code)
    await editor.page.get_by_role("button", name=verb, exact=True).click()


async def add_app(editor, clock):
    await editor.page.get_by_role("button", name="Add an authenticator app").click()
    app = App(await editor.page.locator(".secret code").inner_text(), clock)
    await editor.photograph("enrol-app")
    await type_code(editor, app.code(), "Confirm")
    return app


async def forget_session(editor):
    """As if the browser had been closed, but for the cookie of its device."""
    await editor.page.goto("/_gateway/health/live")
    await editor.page.evaluate("localStorage.clear(); sessionStorage.clear()")
    await editor.page.context.clear_cookies(name=re.compile("^(?!gateway_device)"))


async def expect_in_panel(editor):
    await expect(editor.page.locator(editor.signed_in_mark).first).to_be_visible()
    assert not editor.script_errors


@pytest.mark.parametrize("remember", [False, True])
async def test_every_method_on_strapi(desks, strapi, mailbox, lab, remember):
    desk = desks("strapi", strapi)
    await desk.start(second_factor=REQUIRED, mail=mailbox.settings)
    desk.gateway.url = desk.gateway.url.replace("127.0.0.1", "localhost")
    editor = await desk.browser()
    page, devtools = editor.page, await editor.page.context.new_cdp_session(editor.page)
    await devtools.send("WebAuthn.enable")
    options = {"protocol": "ctap2", "transport": "internal", "hasUserVerification": True, "isUserVerified": True}
    await devtools.send("WebAuthn.addVirtualAuthenticator", {"options": options})

    async def arrived():
        await expect_in_panel(editor)
        places = await page.evaluate("['jwtToken' in localStorage, document.cookie.includes('jwtToken=')]")
        assert places == [remember, not remember]

    await to_second_step(editor, desk.account, "/admin/me", remember)
    await expect(page.get_by_label("Code")).to_have_attribute("autocomplete", "one-time-code")
    await type_code(editor, other_than(mailed_code(mailbox)))
    await expect(page.get_by_role("alert")).to_contain_text("wrong, or has been used already. Tries left: 4")
    await editor.photograph("email")
    await page.get_by_role("button", name="Send a new code").click()
    await expect(page.get_by_role("alert")).to_contain_text("on its way")
    await type_code(editor, " ".join(mailed_code(mailbox)))
    await arrived()
    await expect(page).to_have_url(re.compile("/admin/me$"))

    await page.get_by_role("link", name="Sign-in security").click()
    app = await add_app(editor, lab.clock)
    await expect(page.locator(".codes li")).to_have_count(10)
    codes = await page.locator(".codes li").all_inner_texts()
    await editor.photograph("codes")
    await page.get_by_role("button", name="I have saved them").click()
    lab.clock.advance(360)
    await page.get_by_role("button", name="Add a passkey").click()
    await type_code(editor, app.next_code())
    await page.get_by_label("Name").fill("Work laptop")
    await page.get_by_role("button", name="Create the passkey").click()
    await expect(page.locator("tr", has_text="Work laptop")).to_be_visible()

    for method, code in (
        ("Use the authenticator app", app.next_code),
        ("Use a recovery code", codes.pop),
        (None, None),
    ):
        await forget_session(editor)
        await to_second_step(editor, desk.account, remember=remember)
        if method:
            await page.get_by_role("button", name=method).click()
            await type_code(editor, code())
        else:
            await page.get_by_label("Trust this browser for 30 days").check()
            await editor.photograph("passkey")
            await page.get_by_role("button", name="Use a passkey").click()
        await arrived()
    assert [event["method"] for event in desk.gateway.events("factor_passed")] == [
        "email",
        "totp",
        "totp",
        "recovery",
        "passkey",
    ]

    await page.goto("/_gateway/account")
    await expect(page.get_by_text("Recovery codes left: 9")).to_be_visible()
    await editor.photograph("factors")
    await page.locator("tr", has_text="Work laptop").wait_for()
    await page.get_by_role("button", name="Stop trusting").click()
    await page.locator("body > dialog").get_by_role("button", name="Stop trusting").click()
    await expect(page.get_by_text("Trusted browsers")).to_have_count(0)
    await page.locator("tr", has_text="Work laptop").get_by_role("button", name="Remove").click()
    await page.locator("body > dialog").get_by_role("button", name="Remove").click()
    await expect(page.get_by_text("Work laptop")).to_have_count(0)


@pytest.mark.parametrize(
    ("name", "target"),
    [("wordpress", "/wp-admin/profile.php"), ("wagtail", "/admin/account/"), ("strapi_legacy", None)],
)
async def test_an_e_mail_code_then_an_app_on_the_other_panels(desks, named_cms, name, target, mailbox, lab):
    desk = desks(name, named_cms)
    await desk.start(second_factor=REQUIRED | {"methods": "totp"}, mail=mailbox.settings)
    editor = await desk.browser(viewport={"width": 1280, "height": 800})
    await to_second_step(editor, desk.account, target)
    await type_code(editor, mailed_code(mailbox))
    await expect(editor.page.get_by_role("heading", name="Set up a second factor")).to_be_visible()
    await editor.photograph("choose")
    app = await add_app(editor, lab.clock)
    await editor.page.get_by_role("button", name="I have saved them").click()
    if target:
        await expect(editor.page).to_have_url(desk.gateway.url + target)
        await expect(editor.page.get_by_role("link", name="Sign-in security")).to_be_visible()
    else:
        await expect_in_panel(editor)

    await forget_session(editor)
    await to_second_step(editor, desk.account, remember=not target)
    await type_code(editor, app.next_code())
    await expect_in_panel(editor)
    assert await editor.page.evaluate("'jwtToken' in localStorage") == (not target)


async def test_a_spent_challenge_is_explained_in_french_and_an_operator_resets_factors(desks, wagtail, lab):
    desk = desks("wagtail", wagtail)
    await desk.start("admin")
    operator, account = await desk.signed_in(), await wagtail.new_account()
    page = operator.page
    await page.goto("/_gateway/console#settings")
    await page.get_by_label("Required of").select_option("roles")
    await page.get_by_label("Roles", exact=True).fill("editor")
    await page.get_by_label("Enrolling with no e-mail").select_option("operator_code")
    await page.get_by_role("button", name="Save").click()
    await page.get_by_role("button", name="Shut me out").click()
    await expect(page.locator(".toast")).to_contain_text("Saved")
    await operator.photograph("factor-settings")

    editor = await desk.browser(locale="fr-FR", color_scheme="dark", viewport={"width": 390, "height": 800})
    await to_second_step(editor, account)
    await page.goto("/_gateway/console#accounts")
    await page.get_by_role("button", name=account.name).click()
    for _ in range(2):
        await page.get_by_role("button", name="Make an enrolment code").last.click()
    code = await page.locator("pre").inner_text()
    await operator.photograph("operator-code")
    await page.keyboard.press("Escape")
    await type_code(editor, code, "Vérifier")
    await editor.page.get_by_role("button", name="Ajouter une application").click()
    app = App(await editor.page.locator(".secret code").inner_text(), lab.clock)
    await editor.photograph("phone-enrol")
    await type_code(editor, app.code(), "Confirmer")
    await expect(editor.page.locator(".codes li")).to_have_count(10)
    await editor.photograph("phone-codes")

    await page.reload()
    await page.get_by_role("button", name=account.name).click()
    for _ in range(2):
        await page.get_by_role("button", name="Reset the factors").last.click()
    await expect(page.locator("pre")).to_be_visible()
    await editor.page.get_by_role("button", name="Je les ai conservés").click()
    await expect(editor.page.get_by_role("alert")).to_contain_text("n’est plus ouverte")
    await editor.photograph("phone-over")
    await editor.page.get_by_role("link", name="Retour à la connexion").click()
    await expect(editor.page.locator("input[name=password]")).to_be_visible()


@pytest.mark.extended
@pytest.mark.parametrize("lost", ["gateway_challenge", "gateway_session"])
async def test_a_cache_that_removes_the_gateway_s_cookies_is_named(desks, wagtail, mailbox, lost):
    desk = desks("wagtail", wagtail)
    await desk.start(second_factor=REQUIRED, mail=mailbox.settings)
    editor = await desk.browser()
    await to_second_step(editor, desk.account)

    async def without_it(route):
        await editor.page.context.clear_cookies(name=lost)
        await route.fulfill(response=await editor.page.context.request.get(route.request.url))

    await editor.page.route("**/_gateway/{verify,api/session}", without_it)
    await editor.page.reload()
    if lost == "gateway_session":
        await desk.gateway.deliver()
        await type_code(editor, mailed_code(mailbox))
    await expect(editor.page.get_by_role("alert")).to_contain_text("a cache in front of the site")
    await editor.photograph(f"without-{lost}")
