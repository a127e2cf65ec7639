"""An account that may be another person's, as its claimant and an operator see it on real Wagtail."""

import pytest
from playwright.async_api import expect

from tests.support.cms import PASSWORD

pytestmark = pytest.mark.system


@pytest.fixture
async def scene(desks, wagtail):
    """Two exempt accounts, each deleted and made anew. The second has been tried since."""
    desk, accounts = desks("wagtail", wagtail), [await wagtail.new_account() for _ in range(2)]
    exempt = {"accounts": [*(account.name for account in accounts), "night-desk@example.test"]}
    await desk.start("admin", sessions={"exempt": exempt})
    admin = await desk.gateway.client().signed_in(desk.account)
    for account in accounts:
        await desk.gateway.client().signed_in(account)
        await wagtail.submit(admin, f"/admin/users/delete/{account.id}/", {})
        fields = {"username": account.name, "email": f"new-{account.name}@example.test", "groups": "2"}
        fields |= {"first_name": "A", "last_name": "B", "password1": PASSWORD, "password2": PASSWORD}
        assert (await wagtail.post(admin, "/admin/users/new/", fields)).status == 302
    assert (await desk.gateway.client().log_in(accounts[1])).reason == "account_unconfirmed"
    return desk, accounts


async def test_the_claimant_is_told_why_and_an_operator_confirms_one_account_and_forgets_another(scene):
    desk, (same, other) = scene
    claimant = await desk.browser()
    await claimant.page.goto(desk.cms.login_page)
    await claimant.submit_login(same.name, same.password)
    await expect(claimant.page.get_by_text("An administrator has to confirm it")).to_be_visible()
    await claimant.photograph("unconfirmed")

    operator = await desk.signed_in()
    page = operator.page
    await page.goto("/_gateway/console#accounts")
    waiting, listed = (page.locator("section", has_text=text) for text in ("Waiting for your", "Named in the settings"))
    await expect(waiting.locator("tbody tr")).to_have_count(2)
    await expect(listed.locator("tbody tr", has_text=same.name)).to_contain_text(f"{same.name}@example.test")
    await expect(listed.locator("tbody tr", has_text="night-desk")).to_contain_text("No account yet")
    await operator.photograph("unconfirmed-console", full_page=True)

    for account, choice, verb in (
        (same, "Same person", "Same person"),
        (other, "Another person", "Forget the account"),
    ):
        await waiting.locator("tbody tr", has_text=account.name).get_by_role("button", name=choice).click()
        await operator.photograph(f"unconfirmed-{choice}", animations="disabled")
        await page.locator("body > dialog").last.get_by_role("button", name=verb).click()
        await expect(waiting.locator("tbody tr", has_text=account.name)).to_have_count(0)
        await desk.gateway.client().signed_in(account)
    await expect(waiting).to_be_hidden()
    decisions = await desk.gateway.audit(event=["account_confirmed", "account_forgotten"])
    assert {entry["event"]: entry["account"] for entry in decisions} == {
        "account_confirmed": same.name,
        "account_forgotten": other.name,
    }
    assert not operator.script_errors


async def test_the_decision_fits_a_phone_in_french(scene):
    operator = await scene[0].signed_in()
    await operator.page.goto("/_gateway/console#accounts")
    phone = await scene[0].browser(
        locale="fr-FR",
        viewport={"width": 375, "height": 740},
        storage_state=await operator.page.context.storage_state(),
    )
    await phone.page.goto("/_gateway/console#accounts")
    await expect(phone.page.get_by_role("button", name="Même personne")).to_be_in_viewport(ratio=1)
    assert await phone.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    await phone.photograph("unconfirmed-phone", full_page=True)
