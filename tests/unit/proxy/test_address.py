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
    assert str(Addresses(SETTINGS, make_log(io.StringIO())).resolve(peer, headers).address) == caller


@pytest.mark.parametrize(
    ("header", "value", "caller", "scheme"),
    [
        ("X-Real-IP", "192.0.2.1", "192.0.2.1", "http"),
        ("cf-connecting-ip", "2001:db8::1", "2001:db8::1", "http"),
        ("CloudFront-Viewer-Address", "192.0.2.1:4711", "192.0.2.1", "http"),
        ("CloudFront-Viewer-Address", "2001:db8::1:4711", "2001:db8::1", "http"),
        (
            "Forwarded",
            'For="[2001:db8::1]:4711";proto=https;by=10.0.0.2, for=10.0.0.2;proto=http',
            "2001:db8::1",
            "https",
        ),
        ("Forwarded", 'for="198.51.100.1;proto=https, for=192.0.2.1', "192.0.2.1", "http"),
        ("Forwarded", 'for="192.0.2.1:_hidden"', "192.0.2.1", "http"),
        ("Forwarded", "for=198.51.100.1, for=_hidden", "10.0.0.1", "http"),
    ],
)
def test_the_header_that_the_settings_name_is_the_only_one_believed(header, value, caller, scheme):
    addresses = Addresses(SETTINGS.model_copy(update={"client_address_header": header}), make_log(io.StringIO()))
    found = addresses.resolve("10.0.0.1", CIMultiDict({"X-Forwarded-For": "198.51.100.9", header: value}))
    assert (str(found.address), found.scheme) == (caller, scheme)
