import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.events.redaction import redact

NAMES = [
    *("password", "currentPassword", "user_pass", "PWD", "pass1", "accessKey", "API_KEY", "apikey", "client_secret"),
    *("resetPasswordToken", "code", "otpCode", "recovery_codes", "Authorization", "headers", "encryptedKey", "nonce"),
]
WRAPPERS = [lambda v: [1, v], lambda v: {"inner": v}, json.dumps, lambda v: {"a": {"b": [v]}}]


@given(
    st.sampled_from(NAMES),
    st.lists(st.sampled_from(WRAPPERS), max_size=12),
    st.sampled_from(["hunter2", ["hunter2"], 424242]),
)
def test_a_secret_is_hidden_by_its_name_wherever_it_is_nested(name, wrappers, secret):
    value = {name: secret}
    for wrap in wrappers:
        value = wrap(value)
    assert "hunter2" not in (text := json.dumps(redact(value))) and "424242" not in text


@pytest.mark.parametrize(
    "value",
    [
        "eyJhbGciOiJIUzI1NiJ9.eyJpZCI6MX0.hunter2",
        "see hunter2" + "0a" * 16,
        "$2a$10$hunter2",
        "https://user:hunter2@example.test",
        "https://example.test/reset?code=hunter2",
        {"name": "Authorization", "value": "hunter2"},
    ],
)
def test_a_secret_is_hidden_by_its_looks(value):
    assert "hunter2" not in json.dumps(redact({"note": value}))


def test_what_is_no_secret_stays():
    user = {"email": "a@example.test", "keywords": ["x"], "documentId": "kq3x0f8d2m1z7c5v9b4n6h0a", "resetToken": None}
    user |= {"uuid": "3f2b8c1e-7a4d-4e9b-b1c6-0d5e8f7a9c3b", "hasPassword": True, "site": "https://example.test/"}
    assert redact(user) == user
