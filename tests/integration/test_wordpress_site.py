"""The test site itself, with no gateway: the scenarios prove little unless it is served as a real one is."""

import asyncio
import json

import pytest

from tests.support.client import Client

pytestmark = pytest.mark.system


@pytest.fixture
def visitor(lab, wordpress):
    return Client(lab.http, wordpress.url, wordpress, "192.0.2.1")


async def test_php_fpm_hears_the_host_s_port_the_path_info_and_the_authorization(wordpress, visitor):
    report = """exit(json_encode([
        PHP_SAPI, opcache_get_status(false)['opcache_enabled'],
        $_SERVER['HTTP_HOST'], $_SERVER['PATH_INFO'], $_SERVER['HTTP_AUTHORIZATION'],
    ]));"""
    with wordpress.plugin(report):
        heard = await visitor.get("/wp-login.php/a/b.php", {"Host": "cms.test:8443", "Authorization": "Bearer x"})
    assert heard.json == ["fpm-fcgi", True, "cms.test:8443", "/a/b.php", "Bearer x"]


async def test_requests_are_served_side_by_side(wordpress, visitor):
    with wordpress.plugin("usleep(300000); exit((string) getmypid());"):
        results = await asyncio.gather(*(visitor.get("/") for _ in range(3)))
    assert len({int(result.text) for result in results}) > 1


async def test_a_plugin_lasts_as_long_as_its_block(wordpress, visitor):
    for word in ("one", "two"):
        with wordpress.plugin(f"exit('{word}');"):
            assert ((await visitor.get("/?who")).text, wordpress.manage("eval", "")) == (word, word)
    assert (await visitor.get("/?who")).text == "visitor"


async def test_the_command_line_acts_on_the_site_and_its_failure_fails_the_test(wordpress, visitor):
    account = await wordpress.new_account()
    await visitor.signed_in(account)
    assert json.loads(wordpress.manage("eval", f"echo json_encode(wp_delete_user({account.id}))")) is True
    assert await visitor.work() == "cms"
    with pytest.raises(AssertionError, match="undefined function no_such_function"):
        wordpress.manage("eval", "no_such_function()")
