"""The CMSs and the lab, as fixtures."""

import functools
import gc
import itertools
from contextlib import ExitStack

import pytest
from hypothesis import settings

from gateway.config import document
from tests.support.client import new_http
from tests.support.databases import SERVERS, run_server
from tests.support.lab import Lab
from tests.support.mailbox import run_mailbox
from tests.support.stand_in import StandIn
from tests.support.strapi import run_strapi
from tests.support.wagtail import Django, Wagtail, run_project
from tests.support.wordpress import run_wordpress
from tests.support.wordpress_server import LEGACY

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _quicker():
    """Hundreds of gateways are started: each profile is parsed once, and imports are not searched for cycles."""
    gc.freeze()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(document, "_compose", functools.lru_cache(document._compose))
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """A refusal does not say what went wrong, and the gateway's log does."""
    report = yield
    if report.failed and (lab := getattr(item, "funcargs", {}).get("lab")):
        lines = [line for replica in lab.replicas for line in replica.log_text.splitlines() if '"info"' not in line]
        report.sections.append(("The gateways' warnings and errors", "\n".join(lines[-20:])))
    return report


def system(*names):
    return [pytest.param(name, marks=pytest.mark.system) for name in names]


def pytest_generate_tests(metafunc):
    # The scenarios that run on every CMS stay on SQLite, or there would be a dozen of each.
    if metafunc.definition.get_closest_marker("every_engine") and not {"cms", "token_cms", "wagtail"} & {
        *metafunc.fixturenames
    }:
        slow = [engine for mark in metafunc.definition.iter_markers("extended_on") for engine in mark.args]
        engines = [
            pytest.param(name, marks=[pytest.mark.system] * (name in SERVERS) + [pytest.mark.extended] * (name in slow))
            for name in (SERVERS if "server" in metafunc.fixturenames else ["sqlite", *SERVERS])
        ]
        metafunc.parametrize("engine", engines)


@pytest.fixture
def engine():
    return "sqlite"


@pytest.fixture(scope="session")
def servers():
    with ExitStack() as stack:
        yield functools.cache(lambda engine: stack.enter_context(run_server(engine)))


@pytest.fixture
def server(servers, engine):
    """The database server of the test's lab. A test that stops it starts it again."""
    return servers(engine)


@pytest.fixture
def new_database(tmp_path, servers, engine):
    files = (f"sqlite:///{tmp_path}/gateway{number or ''}.db" for number in itertools.count())
    return files.__next__ if engine == "sqlite" else servers(engine).new_database


@pytest.fixture
async def lab(tmp_path, new_database):
    async with new_http() as http:
        lab = Lab(tmp_path, http, new_database())
        yield lab
        await lab.close()


@pytest.fixture
async def stand_in():
    cms = StandIn()
    await cms.start()
    yield cms
    await cms.stop()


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


@pytest.fixture(scope="session")
def strapi_legacy(tmp_path_factory):
    with run_strapi(tmp_path_factory.mktemp("strapi"), legacy=True) as running:
        yield running


@pytest.fixture(scope="session")
def wordpress_database():
    """A server of its own: other tests kill the shared one."""
    with run_server("mariadb") as mariadb:
        yield mariadb


@pytest.fixture(scope="session")
def wordpress(tmp_path_factory, wordpress_database):
    with run_wordpress(tmp_path_factory.mktemp("wordpress"), wordpress_database) as running:
        yield running


@pytest.fixture(scope="session")
def wordpress_legacy(tmp_path_factory, wordpress_database):
    with run_wordpress(tmp_path_factory.mktemp("wordpress"), wordpress_database, release=LEGACY) as running:
        yield running


@pytest.fixture(params=["stand_in", "wagtail", "django", *system("strapi", "strapi_legacy", "wordpress")])
def cms(request):
    """Every shipped profile, on its real CMS."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["stand_in", *system("strapi", "strapi_legacy")])
def token_cms(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=system("strapi", "strapi_legacy"))
def any_strapi(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def named_cms(request, name):
    return request.getfixturevalue(name)


@pytest.fixture
async def mailbox():
    async with run_mailbox() as running:
        yield running
