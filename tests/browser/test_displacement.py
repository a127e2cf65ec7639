"""What a tab does when its session is taken from it."""

import asyncio
import io

import pytest
from PIL import Image
from playwright.async_api import expect

from tests.support.lab import eventually

pytestmark = pytest.mark.system

ELSEWHERE = "this account signed in elsewhere"


async def test_a_displaced_browser_reads_why_and_the_new_one_works_on(desk):
    await desk.start()
    first = await desk.signed_in()
    second = await desk.signed_in()
    await first.expect_signed_out(ELSEWHERE)
    await first.photograph("displaced")

    await (await second.open_form()).press_sequentially("By the second browser")
    await second.save("By the second browser")


async def test_a_browser_that_comes_back_later_reads_why(desk):
    await desk.start()
    editor = await desk.browser()
    await editor.page.goto(desk.cms.login_page)
    await editor.page.get_by_text("Remember me").click()
    await editor.sign_in(desk.account)
    await editor.page.goto("about:blank")
    await desk.gateway.client().signed_in(desk.account)

    await editor.page.goto("/admin/")
    await editor.expect_signed_out(ELSEWHERE)
    await editor.sign_in(desk.account)


@pytest.mark.parametrize("transport", ["fetch", "xhr"])
async def test_ten_parallel_refusals_cause_one_navigation(desk, transport):
    await desk.start()
    editor = await desk.signed_in()
    await editor.page.wait_for_load_state("networkidle")
    # With timers stopped the script cannot poll, so only the refusals can tell it.
    await editor.page.evaluate("for (let id = setTimeout(() => {}); id > 0; id--) clearInterval(id)")
    await desk.gateway.client().signed_in(desk.account)
    loads = []
    editor.page.on("request", lambda request: request.is_navigation_request() and loads.append(request.url))
    await editor.page.evaluate(
        """([transport, url]) => {
          for (let count = 0; count < 10; count++) {
            if (transport === "fetch") fetch(url, {method: "POST"});
            else { const request = new XMLHttpRequest(); request.open("POST", url); request.send(); }
          }
        }""",
        [transport, desk.cms.admin_target],
    )
    await editor.expect_signed_out(ELSEWHERE)
    await asyncio.sleep(3)
    assert len(loads) == 1


@pytest.fixture(params=["strapi", "wagtail", "django"])
async def covered(request, desks_for_each):
    desk = desks_for_each(request.param)
    await desk.start("admin")
    editor = await desk.signed_in()
    field = await editor.open_form()
    # The CMS must not have saved it by itself.
    await editor.page.route("**/add/**", lambda route: route.abort())
    await field.press_sequentially(f"Unsaved {desk.account.id}")
    await desk.gateway.client().signed_in(desk.account)
    await expect(editor.dialog).to_contain_text(ELSEWHERE)
    await editor.page.unroute_all()
    return desk, editor, field


@pytest.fixture
def desks_for_each(desks, strapi, wagtail, django):
    return lambda name: desks(name, {"strapi": strapi, "wagtail": wagtail, "django": django}[name])


async def test_unsaved_edits_are_covered_and_can_be_saved_once_the_same_account_is_back(covered):
    desk, editor, field = covered
    for _ in range(3):
        await editor.page.keyboard.press("Escape")
    await expect(editor.dialog).to_be_visible()
    await expect(field).to_be_hidden()
    await editor.photograph("covered")
    behind = Image.open(io.BytesIO(await editor.page.screenshot(clip={"x": 0, "y": 0, "width": 380, "height": 700})))
    assert len(behind.getcolors()) == 1

    async with editor.page.context.expect_page() as opened:
        await editor.dialog.get_by_role("link", name="Sign in in another tab").click()
    other_tab = type(editor)(await opened.value, desk.cms)
    await other_tab.page.wait_for_load_state()
    await other_tab.sign_in(desk.account)
    await expect(editor.dialog).to_have_count(0)
    await expect(field).to_have_value(f"Unsaved {desk.account.id}")
    await editor.page.bring_to_front()
    await editor.save(f"Unsaved {desk.account.id}")


async def displace_and_return(desk, editor):
    await (await editor.open_form()).press_sequentially("Unsaved")
    await desk.gateway.client().signed_in(desk.account)
    await expect(editor.dialog).to_contain_text(ELSEWHERE)
    await (await editor.new_tab()).sign_in(desk.account)
    await expect(editor.dialog).to_have_count(0)
    await editor.page.bring_to_front()


async def test_strapi_uploads_with_the_new_token_once_uncovered(desks, strapi):
    desk = desks("strapi", strapi)
    await desk.start()
    editor = await desk.signed_in()
    await displace_and_return(desk, editor)
    await editor.page.get_by_role("button", name="Save", exact=True).click()
    await expect(editor.page.get_by_text("Saved document").first).to_be_visible()
    await editor.upload("after-the-cover")


async def test_wagtail_s_later_forms_pass_their_csrf_check_once_uncovered(desks, wagtail):
    desk = desks("wagtail", wagtail)
    await desk.start()
    editor = await desk.signed_in()
    await displace_and_return(desk, editor)
    editor.page.on("dialog", lambda prompt: prompt.accept())
    async with editor.page.expect_response("**/admin/logout/") as logout:
        await editor.sign_out()
    assert (await logout.value).status == 302


@pytest.mark.parametrize("name", ["wagtail", "django"])
async def test_a_form_sent_just_after_the_session_ended_is_not_lost(desks_for_each, name):
    desk = desks_for_each(name)
    await desk.start("admin")
    editor = await desk.signed_in()
    field = await editor.open_form()
    await field.press_sequentially("Sent too late")
    await desk.gateway.client().signed_in(desk.account)
    await editor.page.locator(editor.save_button).first.click(no_wait_after=True)
    await expect(editor.dialog).to_contain_text(ELSEWHERE)
    await eventually(lambda: any(event["method"] == "POST" for event in desk.gateway.events("request_refused")))
    await asyncio.sleep(1)
    await expect(field).to_have_value("Sent too late")


async def test_a_form_that_came_back_with_errors_counts_as_unsaved(desks, django):
    desk = desks("django", django)
    await desk.start("admin")
    editor = await desk.signed_in()
    await (await editor.open_form()).fill("Editors")
    await editor.page.locator(editor.save_button).click()
    await expect(editor.page.locator(".errornote")).to_be_visible()
    await desk.gateway.client().signed_in(desk.account)
    await expect(editor.dialog).to_contain_text("Your unsaved changes are still here")


async def test_another_account_does_not_uncover_the_edits_and_they_can_be_discarded(covered):
    desk, editor, field = covered
    other_tab = await editor.new_tab()
    await other_tab.sign_in(await desk.cms.new_account())
    await expect(editor.dialog).to_contain_text("Another account is now signed in")
    await expect(field).to_be_hidden()

    prompts = []
    editor.page.on("dialog", lambda prompt: prompts.append(prompt.type) or prompt.dismiss())
    async with editor.page.expect_request(lambda request: request.is_navigation_request()):
        await editor.dialog.get_by_role("button", name="Discard changes").click()
    assert prompts == []


async def test_a_save_that_is_refused_goes_through_after_signing_in_again(desks, strapi):
    desk = desks("strapi", strapi)
    await desk.start()
    editor = await desk.signed_in()
    await (await editor.open_form()).press_sequentially("Saved late")
    await editor.page.route("**/api/session", lambda route: route.abort())
    await desk.gateway.client().signed_in(desk.account)
    async with editor.page.expect_response(lambda reply: reply.status == 401):
        await editor.page.get_by_role("button", name="Save", exact=True).click()
    await expect(editor.dialog).to_contain_text(ELSEWHERE)
    async with editor.page.expect_response("**/api/session"):
        await editor.page.unroute_all()

    await (await editor.new_tab()).sign_in(desk.account)
    await expect(editor.page.get_by_text("Saved document").first).to_be_visible()


async def test_edits_that_wagtail_has_autosaved_need_no_cover(desks, wagtail):
    desk = desks("wagtail", wagtail)
    await desk.start()
    editor = await desk.signed_in()
    await editor.page.goto("/admin/pages/3/edit/")
    await asyncio.sleep(3)  # Wagtail starts to watch a form after two seconds.
    async with editor.page.expect_response(lambda reply: reply.url.endswith("/3/edit/") and reply.ok):
        await editor.page.locator("input[name=title]").press("x")
    await desk.gateway.client().signed_in(desk.account)
    await editor.expect_signed_out(ELSEWHERE)
