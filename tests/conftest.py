"""The CMSs and the lab, as fixtures."""

import pytest
from aiohttp import web
from hypothesis import settings

from tests.support.client import new_http
from tests.support.lab import Lab
from tests.support.stand_in import StandIn
from tests.support.strapi import run_strapi
from tests.support.wagtail import Django, Wagtail, run_project

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
async def lab(tmp_path):
    async with new_http() as http:
        lab = Lab(tmp_path, http)
        yield lab
        await lab.close()


@pytest.fixture
async def stand_in():
    cms = StandIn()
    runner = web.ServerRunner(web.Server(cms.handle, auto_decompress=False, max_field_size=65536), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, backlog=1024).start()
    # By name: that is when an HTTP client's cookie jar wakes up.
    cms.url = f"http://localhost:{runner.addresses[0][1]}"
    cms.stop = runner.cleanup
    yield cms
    await runner.cleanup()


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    with run_project(tmp_path_factory.mktemp("wagtail") / "site") as running:
        yield running


@pytest.fixture
def wagtail(project):
    return Wagtail(project)


@pytest.fixture
def django(project):
    return Django(project)


@pytest.fixture(scope="session")
def strapi(tmp_path_factory):
    with run_strapi(tmp_path_factory.mktemp("strapi")) as running:
        yield running


@pytest.fixture(params=["stand_in", "wagtail", "django", pytest.param("strapi", marks=pytest.mark.system)])
def cms(request):
    """Every shipped profile, on its real CMS."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["stand_in", pytest.param("strapi", marks=pytest.mark.system)])
def token_cms(request):
    return request.getfixturevalue(request.param)
