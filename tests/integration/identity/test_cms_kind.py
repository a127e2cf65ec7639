"""A database belongs to one kind of CMS."""

import json

import pytest

from gateway.cms.loader import load_settings
from gateway.config.document import SettingsError
from gateway.config.loader import gather
from gateway.store.schema import StoreError
from tests.support.process import launch

WORDPRESS = {"upstream": {"profile": "wordpress"}}


@pytest.fixture
async def used(lab, stand_in):
    gateway = await lab.start(stand_in)
    await gateway.client().signed_in(await stand_in.new_account())
    return gateway


async def test_serve_refuses_another_cms_s_database_and_says_what_to_do(lab, stand_in, used):
    process = await launch(lab, stand_in, **WORDPRESS)
    assert await process.process.wait() == 1
    assert (
        "holds the accounts of strapi, and the profile is for wordpress. Give this CMS a database" in process.log_text
    )


async def test_check_and_a_reload_refuse_it_too(lab, stand_in, used):
    used.path = lab.settings_file(stand_in, **WORDPRESS)
    findings = json.loads((await used.command("check", "--json")).output)
    assert [each["level"] for each in findings if "accounts of strapi" in each["text"]] == ["fail"]
    with pytest.raises(SettingsError, match="accounts of strapi"):
        await used.running.reload(*load_settings(gather(used.path, {})))


@pytest.mark.every_engine
async def test_a_database_that_does_not_say_is_told_by_its_sessions(lab, stand_in, used):
    await used.sql("UPDATE gateway_state SET cms = NULL")
    with pytest.raises(StoreError, match="another kind of CMS"):
        await lab.start(stand_in, **WORDPRESS)
    await lab.start(stand_in, upstream={"profile": "strapi-legacy"})
    assert await used.sql("SELECT cms FROM gateway_state") == [("strapi",)]


async def test_django_and_wagtail_are_one_kind(lab, wagtail, django):
    account = await wagtail.new_account()
    await (await lab.start(wagtail)).client().signed_in(account)
    gateway = await lab.start(django)
    await gateway.client().signed_in(account)
    assert len(gateway.events("session_replaced")) == 1


async def test_an_empty_database_goes_to_the_cms_that_signs_someone_in_first(lab, stand_in, wagtail):
    first, second = await lab.start(stand_in), await lab.start(wagtail)
    await first.client().signed_in(await stand_in.new_account())
    assert (await second.client().log_in(await wagtail.new_account())).reason == "database_unavailable"


async def test_a_start_with_the_wrong_profile_on_a_database_that_gives_no_clue_can_be_undone(lab, stand_in):
    gateway = await lab.start(stand_in)
    await gateway.client().signed_in(await stand_in.new_account())
    await gateway.sql("UPDATE gateway_state SET cms = NULL")
    await gateway.sql("DELETE FROM gateway_credentials")
    await lab.start(stand_in, upstream={"profile": "wordpress"})
    await (await lab.start(stand_in)).client().signed_in(await stand_in.new_account())
