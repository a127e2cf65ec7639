"""Roles that the CMS does not have, on the console's Settings page."""

import pytest
from playwright.async_api import expect

pytestmark = pytest.mark.system


async def test_the_console_refuses_a_display_name_and_warns_of_other_roles(desks, strapi):
    desk = desks("strapi", strapi)
    await desk.start("admin", operators={"view": {"roles": ["Editor"]}})
    editor, client = await desk.browser(), await desk.gateway.client().signed_in(desk.account)
    page = editor.page
    await page.context.set_extra_http_headers({"Authorization": f"Bearer {client.token}"})
    await page.goto("/_gateway/console#settings")
    await expect(page.locator(".note", has_text="operators.view.roles")).to_contain_text("Write strapi-editor.")

    row = page.locator(".setting", has_text="second_factor.required")
    await row.get_by_label("Required of").select_option("roles")
    await row.get_by_label("Roles", exact=True).fill("Super Admin")
    await page.get_by_role("button", name="Save").click()
    await expect(row.get_by_role("alert")).to_contain_text("write strapi-super-admin")
    await editor.photograph("role-refused")

    await row.get_by_label("Roles", exact=True).fill("night-shift")
    await page.get_by_role("button", name="Save").click()
    await expect(row.locator(".note")).to_contain_text("“night-shift” is no stock role")
    await editor.photograph("role-warnings", full_page=True)
    assert not editor.script_errors
