import io

import pytest
from multidict import CIMultiDict

from gateway.config.settings import Settings
from gateway.events.log import make_log
from gateway.proxy.address import Addresses

SETTINGS = Settings.model_validate({"upstream": {"url": "http://cms", "profile": "x"}, "trusted_proxies": "10.0.0.0/8"})


@pytest.mark.parametrize(
    ("peer", "chains", "caller"),
    [
        ("192.0.2.1", ["198.51.100.1"], "192.0.2.1"),
        ("10.0.0.1", [], "10.0.0.1"),
        ("10.0.0.1", ["198.51.100.1, 192.0.2.1, 10.0.0.2"], "192.0.2.1"),
        ("10.0.0.1", ["198.51.100.1", "192.0.2.1"], "192.0.2.1"),
        ("::ffff:10.0.0.1", ["192.0.2.1:4711"], "192.0.2.1"),
        ("10.0.0.1", ["[2001:db8::1]:4711"], "2001:db8::1"),
        ("10.0.0.1", ["192.0.2.1, unknown"], "10.0.0.1"),
    ],
)
def test_the_caller_is_the_first_stranger_from_the_right(peer, chains, caller):
    headers = CIMultiDict([("X-Forwarded-For", chain) for chain in chains])
    assert str(Addresses(SETTINGS, make_log(io.StringIO())).resolve(peer, headers)[0]) == caller
