"""The main scenarios in Debian's Firefox."""

import pytest

from tests.support.editors import DjangoEditor, StrapiEditor, WagtailEditor, WordPressEditor
from tests.support.factors import UNLIMITED, App
from tests.support.lab import eventually

pytestmark = pytest.mark.system

ELSEWHERE = "this account signed in elsewhere"
SIGNED_IN = ", ".join(editor.signed_in_mark for editor in (DjangoEditor, StrapiEditor, WagtailEditor, WordPressEditor))
# A form, its field, its button with the text on it, and what shows that it was saved.
FORMS = {
    "django": ("/django-admin/auth/group/add/", "[name=name]", ("[name=_save]", ""), (".messagelist", "was added")),
    "wagtail": ("/admin/groups/new/", "[name=name]", ("main [type=submit]", "Create"), (".messages", "created")),
    "strapi": (
        "/admin/content-manager/collection-types/api::article.article/create",
        "[name=title]",
        ("button", "Save"),
        ("[role=status]", "Saved document"),
    ),
    "wordpress": ("/wp-admin/edit-tags.php", "#tag-name", ("#submit", ""), ("#the-list", "Firefox")),
}


@pytest.fixture
def signed_in(firefox, lab):
    async def start(cms, **settings):
        gateway, account = await lab.start(cms, watch=True, **settings), await cms.new_account("admin")
        await firefox.sign_in(gateway.url, cms, account)
        await firefox.see(SIGNED_IN)
        return gateway, account

    return start


async def test_wordpress_s_connectors_page_keeps_its_import_map(firefox, signed_in, wordpress):
    gateway, _ = await signed_in(wordpress)
    await firefox.goto(f"{gateway.url}/wp-admin/options-connectors.php")
    await firefox.see("a.tab", "Security console")
    await firefox.see("#wpbody :is(h1, h2)", "Connectors")
    await firefox.photograph("connectors")


@pytest.mark.parametrize(
    "name", ["django", *(pytest.param(name, marks=pytest.mark.extended) for name in ("wagtail", "strapi"))]
)
async def test_displaced_edits_are_covered_and_saved_after_a_new_sign_in(firefox, signed_in, named_cms, name):
    gateway, account = await signed_in(named_cms)
    form, field, button, saved = FORMS[name]
    await firefox.goto(gateway.url + form)
    await firefox.see("a.tab")
    await firefox.type(field, f"Firefox {account.id}")
    await gateway.client().signed_in(account)
    await firefox.see("dialog", ELSEWHERE)
    assert not await firefox.find(field)
    await firefox.photograph(f"{name}-covered")

    async with firefox.other_tab():
        await firefox.sign_in(gateway.url, named_cms, account)
        await firefox.see(SIGNED_IN)
    await firefox.see(field)
    await firefox.click(*button)
    await firefox.see(*saved)


@pytest.mark.extended
@pytest.mark.parametrize("name", FORMS)
async def test_an_editor_signs_in_edits_and_is_told_of_a_displacement(firefox, signed_in, named_cms, name):
    gateway, account = await signed_in(named_cms)
    form, field, button, saved = FORMS[name]
    await firefox.goto(gateway.url + form)
    await firefox.type(field, f"Firefox {account.id}")
    await firefox.click(*button)
    await firefox.see(*saved)
    assert not gateway.events("request_refused")

    await firefox.goto(gateway.url + ("/wp-admin/" if name == "wordpress" else f"/{form.split('/')[1]}/"))
    await firefox.see("a.tab")
    await gateway.client().signed_in(account)
    await firefox.see("[role=alert]", ELSEWHERE)
    await firefox.see("input[type=password]")
    await firefox.photograph(f"{name}-displaced")


@pytest.mark.extended
@pytest.mark.parametrize("name", ["wagtail", "strapi"])
async def test_an_idle_tab_is_warned_can_stay_and_then_leaves(firefox, signed_in, named_cms, name):
    await signed_in(named_cms, sessions={"idle_timeout": "14s", "warn_before": "6s"})
    await firefox.see("dialog", "Are you still there?")
    await firefox.photograph(f"{name}-countdown")
    await firefox.click("dialog button", "Stay signed in")
    assert not await firefox.find("dialog.idle")
    await firefox.see("dialog", "Are you still there?")
    await firefox.see("[role=alert]", "because you were inactive")
    await firefox.see("input[type=password]")


@pytest.mark.extended
@pytest.mark.parametrize("name", ["wagtail", "strapi"])
async def test_an_app_is_enrolled_and_its_code_passes_the_second_step(firefox, signed_in, lab, named_cms, name):
    gateway, account = await signed_in(named_cms, second_factor={"limits": UNLIMITED})
    await firefox.goto(f"{gateway.url}/_gateway/account")
    await firefox.click("button", "Add an authenticator app")
    await firefox.see(".secret code")
    app = App(await firefox.evaluate("return document.querySelector('.secret code').innerText"), lab.clock)
    await firefox.photograph(f"{name}-enrol")
    await firefox.type("[autocomplete=one-time-code]", app.code())
    await firefox.click("button", "Confirm")
    await eventually(lambda: gateway.metric("gateway_factor_changes_total", change="added"))

    await firefox.goto(f"{gateway.url}/_gateway/health/live")
    await firefox.send("WebDriver:DeleteAllCookies")
    await gateway.revoke(gateway.events("session_created")[-1]["session"])
    await firefox.sign_in(gateway.url, named_cms, account)
    await firefox.type("[autocomplete=one-time-code]", app.next_code())
    await firefox.photograph(f"{name}-verify")
    await firefox.click("button", "Verify")
    await firefox.see(SIGNED_IN)


@pytest.mark.extended
async def test_every_page_of_the_console_loads(firefox, signed_in, wagtail):
    await signed_in(wagtail)
    await firefox.click("a.tab", "Security console")
    for page in ("sessions", "accounts", "bans", "audit", "settings", "overview"):
        await firefox.click(f"nav a[href='#{page}']")
        await firefox.see(f"nav a[href='#{page}'][aria-current=page]")
        await firefox.see("main :is(table, .setting, .empty strong, svg)")
        await firefox.photograph(f"console-{page}")
