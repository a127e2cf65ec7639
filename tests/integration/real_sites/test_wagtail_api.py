"""The API that Wagtail 8 can mount, whose tokens are keys like any other."""

import re

import pytest

from tests.support.django_setups import Setup, run_setup
from tests.support.django_sites import RealWagtail

pytestmark = [pytest.mark.system, pytest.mark.extended]

WITH_API = Setup(
    'INSTALLED_APPS += ["wagtail.api.v3"]\n',
    'from wagtail.api.v3.urls import api\nurlpatterns.insert(0, path("api/v3/", api.urls))\n',
    is_wagtail_8=True,
)
MACHINE = "192.0.2.1"


@pytest.fixture(scope="module")
def cms(tmp_path_factory):
    with run_setup(tmp_path_factory.mktemp("site"), WITH_API) as site:
        yield RealWagtail(site)


async def new_token(client, account):
    page = await client.cms.post(client, "/admin/api-tokens/new/", {"name": "deploy", "user": account.id})
    return re.search(r'value="(wagtail_\w{33})"', page.text)[1]


async def test_a_token_works_from_a_machine_s_network_alone_and_its_life_is_audited(lab, cms):
    gateway, admin = await lab.start(cms, machine_access={"networks": [MACHINE]}), await cms.new_account("admin")
    client = await gateway.client().signed_in(admin)
    assert "user-manager" in (await client.api("GET", "session")).json["account"]["roles"]
    assert (await cms.post(client, "/admin/api-tokens/new/", {"name": ""})).status == 200
    token = await new_token(client, admin)

    async def add_site(address):
        fields = {"hostname": "new.example.test", "port": 80, "root_page_id": 3}
        return await gateway.client(address).copy(token=token).send("POST", "/api/v3/sites/", json=fields)

    assert (await add_site(None)).reason == "machine_access_closed"
    assert (await add_site(MACHINE)).status == 201
    key = re.search(r"/api-tokens/delete/(\d+)/", (await client.get("/admin/api-tokens/")).text)[1]
    await cms.submit(client, f"/admin/api-tokens/delete/{key}/", {})
    assert (await add_site(MACHINE)).status == 401

    entries = [entry for entry in await gateway.audit() if entry["event"].startswith("api_token")]
    assert [(each["event"], each["outcome"], each["actor"]) for each in entries] == [
        ("api_token_created", "failure", admin.name),
        ("api_token_created", "success", admin.name),
        ("api_token_deleted", "success", admin.name),
    ]
    assert [entry["address"] for entry in await gateway.audit(event="write")][:1] == [MACHINE]
    assert token not in gateway.log_text + str(await gateway.audit())


async def test_no_spelling_of_the_header_gets_a_token_through_and_visitors_still_read_pages(lab, cms):
    gateway, admin = await lab.start(cms), await cms.new_account("admin")
    client = await gateway.client().signed_in(admin)
    token = await new_token(client, admin)
    for scheme in ("Bearer ", "bearer ", "BEARER  ", "Bearer\t"):
        for caller in (gateway.client(), client):
            for more in ({}, {"Accept": "text/html", "Sec-Fetch-Mode": "navigate"}):
                result = await caller.get("/api/v3/whoami/", {"Authorization": scheme + token} | more)
                assert result.reason == "machine_access_closed"
    assert (await gateway.client().get("/api/v3/pages/")).status == 200
