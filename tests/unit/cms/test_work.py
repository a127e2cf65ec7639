"""Seeded properties of the bounded parsers: they agree with the plain ones, and their work is counted, never timed."""

import gzip
import json
import sys
import urllib.parse
import zlib
from contextlib import suppress

import brotli
import cbor2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from multidict import CIMultiDict

from gateway.cms.fields import read_as
from gateway.cms.names import spelling
from gateway.cms.profile import Dialect, Fold
from gateway.cms.replies import form_values, parse_json
from gateway.cms.sieve import sieve_for
from gateway.events.redaction import MOST_CHARACTERS, redact, redact_text
from gateway.guards.factors.passkeys import Party, _to_verify
from gateway.operations.asks import Paged
from gateway.operations.export import _cell
from gateway.proxy.codings import PIECE, coding_of
from gateway.proxy.escapes import split_query
from gateway.proxy.limits import TooCostly
from gateway.proxy.target import MOST_BYTES_IN_READINGS, readings
from gateway.refusal import Refusal
from tests.support.any_cms import multipart
from tests.support.factors import SoftKey, _text

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def glued(*pieces, least=0, most=10):
    return st.lists(st.sampled_from(pieces), min_size=least, max_size=most).map("".join)


def calls_of(work, *arguments):
    """To functions of Python and of C."""
    count = 0

    def note(_frame, event, _argument):
        nonlocal count
        count += event.endswith("call")

    sys.setprofile(note)
    try:
        with suppress(Refusal):
            work(*arguments)
    finally:
        sys.setprofile(None)
    return count


def sifted(headers, body, size, dialect=Dialect.PHP):
    sieve = sieve_for(CIMultiDict(headers), ["a_b"], dialect)
    for start in range(0, len(body), size):
        sieve.feed(body[start : start + size])
    sieve.feed(b"")
    return sieve.fields


@settings(max_examples=300)
@given(glued(*"%&=+\\éax", "%41", "%c3", "%A9", "%5c", "%25", "\\x41", "\\N", "%00", "%f"))
def test_a_query_is_read_as_urllib_reads_it(query):
    assert split_query(query) == urllib.parse.parse_qsl(query, keep_blank_values=True)


def test_undoing_escapes_takes_no_call_for_each():
    assert calls_of(split_query, "%41%" * 10_000) < 50


@given(glued(*"/\\;.a", "%41", "//", "/./", "%2f", least=1, most=8), st.integers(1, 2000))
def test_all_the_readings_of_a_path_fit_their_limit_or_it_is_refused(unit, times):
    with suppress(TooCostly):
        assert sum(map(len, readings(("/" + unit * times)[:16_000]))) <= MOST_BYTES_IN_READINGS


NAMES = st.sampled_from(
    ["a_b", "a.b", "+a+b", "%20%61%5Fb", "a[b", "a_b%00x", "a_b\0", "a_b[]", "a_bc", "xa_b", "", "c"]
)


@settings(max_examples=300)
@given(
    st.lists(st.tuples(NAMES, glued(*"=&x", "%ff", "a_b", most=3)), max_size=4),
    st.integers(1, 9),
    st.sampled_from(Dialect),
)
def test_however_a_form_is_cut_into_pieces_the_sieve_finds_what_a_full_parse_would(pairs, size, dialect):
    body = "&".join(name + value for name, value in pairs)
    parsed = read_as(urllib.parse.parse_qsl(body, keep_blank_values=True), dialect)
    wanted = [field for field in parsed if field[0] == "a_b" or (dialect is Dialect.PHP and field[0][:4] == "a_b[")]
    found = sifted(FORM, body.encode(), size, dialect)
    assert [field for field in found if field[0][:4] in ("a_b", "a_b[")] == wanted


@given(st.integers(1, 70))
def test_however_a_multipart_form_is_cut_into_pieces_the_sieve_finds_its_field_and_no_file(size):
    form = multipart((b"a_b", b'name="a_b"\r\n\r\nfile', b"f"), (b"c", b"\xff"), (b"a.b", b"found"))
    assert sifted(*form, size) == [("a_b", "found")]


_PARTS, _HIDDEN = multipart((b"c", b"1")), b'Content-Disposition: form-data; name="a_b"\r\n\r\n1\r\n'


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        (FORM, b"a_b=" + b"x" * 9000),
        (FORM, b"+" * 9000 + b"a_b=1"),
        (FORM, b"a_b=1&" * 17),
        multipart((b"a_b", b"x" * 9000)),
        multipart((b"c", b'\n--B\nContent-Disposition: form-data; name="a_b"\n\n1')),
        multipart((b"a\\_b", b"1")),
        multipart((b"c", b'x--B\r\nContent-Disposition: form-data; name="a_b"\r\n\r\n1')),
        multipart((b"c", b"1", b'"; name="a_b"; x="')),
        multipart((b"a_b", b"1", b'"x')),
        (_PARTS[0], _HIDDEN + _PARTS[1]),
        (_PARTS[0], _PARTS[1] + _HIDDEN),
        ({"Content-Type": "multipart/form-data; xboundary=A; boundary=B"}, _PARTS[1]),
        ({"Content-Type": "application/json"}, b'{"c":"' + b"x" * 9000 + b'","\\u0061\\u005Fb" :1}'),
    ],
    ids=[
        *("long value", "long name", "repeats", "long part", "bare line feed", "backslash", "boundary in mid-line"),
        *(
            "name after the file's",
            "quote in the file's",
            "before the first part",
            "after the last",
            "two boundaries",
            "JSON",
        ),
    ],
)
@pytest.mark.parametrize("size", [7, 5000])
def test_a_field_that_the_sieve_cannot_hold_or_be_sure_of_is_refused(headers, body, size):
    with pytest.raises(Refusal):
        sifted(headers, body, size)


def test_a_sieve_for_no_names_finds_nothing():
    sieve = sieve_for(CIMultiDict(FORM), [], Dialect.PHP)
    sieve.feed(b"a&&=&")
    assert sieve.fields == []


def test_the_sieve_takes_no_call_for_each_field_that_it_does_not_want():
    sifted(FORM, b"", 1)
    assert calls_of(sifted, FORM, b"c=1&" * 100_000, 100_000) < 200


def test_a_page_s_forms_are_read_past_comments_scripts_and_attributes():
    page = b"""<!-- <input name=a> --><script>"<input name=b>"</script><p title="<input name=c>">
        <INPUT Name='d' value="&lt;>&quot;"/><input type=checkbox name=e><input type="radio" name="f" checked>
        <select name=g><option value=selected><option value="2" selected></select><inputs name=h>"""
    assert form_values(page) == [("d", '<>"'), ("f", "on"), ("g", "2")]


@settings(max_examples=25)
@given(
    glued(
        "<a ", "<input ", "<option ", "selected", "<!--", "<script ", '="', "'", ">", "&#1", "{},", "[", least=1, most=4
    )
)
def test_the_calls_for_a_reply_grow_with_its_size_and_stop_at_a_limit(unit):
    for read in (form_values, parse_json):
        small, large, huge = (calls_of(read, unit.encode() * times) for times in (30, 300, 2**20 + 1))
        assert large <= 11 * small and huge < 20


@pytest.mark.parametrize(
    ("read", "body"),
    [(parse_json, b"[" + b"0," * 50_000 + b"0]"), (form_values, b"<a>" * 25_001), (form_values, b"<input a>" * 2001)],
    ids=["values", "tags", "controls"],
)
def test_a_reply_that_is_too_large_is_never_taken_for_an_empty_one(read, body):
    with pytest.raises(TooCostly):
        read(body)


@pytest.mark.parametrize(
    ("name", "pack"),
    [("gzip", gzip.compress), ("deflate", zlib.compress), ("br", lambda data: brotli.compress(data, quality=1))],
)
@pytest.mark.parametrize("size", [0, PIECE, 4 * 2**20 + 1])
def test_a_compressed_page_is_unpacked_a_piece_at_a_time(name, pack, size):
    coding = coding_of(CIMultiDict({"Content-Encoding": name}))
    sizes = [len(piece) for piece in coding.decode(pack(bytes(size)))]
    assert sum(sizes) == size and max(sizes) <= 4 * PIECE and coding.finish()


@pytest.mark.parametrize(("unit", "as_mapping"), [(0, False), ("eyJ-", False), ('{"a":[1]}', False), ({}, True)])
def test_redaction_stops_at_its_limit_however_large_the_value(unit, as_mapping):
    def of(count):
        return dict.fromkeys(map(str, range(count)), unit) if as_mapping else [unit] * count

    assert calls_of(redact, of(20_000)) < 1.1 * calls_of(redact, of(10_000))
    assert len(json.dumps(redact(of(20_000)))) < 2 * MOST_CHARACTERS


@pytest.mark.parametrize("secret", ["hunter2" + "0a" * 16, "https://u:hunter2@a.test", "eyJhunter2.b.c"])
def test_no_cut_leaves_half_a_secret(secret):
    for short_by in range(0, 40, 3):
        padding = "a " * ((MOST_CHARACTERS - short_by) // 2)
        assert "hunter" not in redact(padding + secret)
    assert "hunter" not in redact(json.dumps({"password": "hunter 2", "more": padding * 2}))


def test_a_token_is_hidden_after_any_number_of_false_starts():
    assert "hunter2" not in redact_text("eyJ-" * 10_000 + " eyJa.hunter2.c")


def test_a_name_too_long_to_fold_never_becomes_another_s():
    assert spelling("admin" + " " * 1000 + "x", [Fold.TRIM]) != "admin"


@settings(max_examples=200)
@given(glued(*';\t\n "=a-'))
def test_a_formula_is_defused_after_every_separator(text):
    starts = [0, *(place + 1 for place, letter in enumerate(text) if letter in ";\t\n")]
    expected = text
    for start in reversed(starts):
        if text[start:].lstrip('\t\n "').startswith(("=", "-")):
            expected = f"{expected[:start]}'{expected[start:]}"
    assert _cell(text) == expected


def test_thousands_of_unknown_keys_are_refused_without_a_hint_for_each():
    assert calls_of(Paged.parse, dict.fromkeys(map(str, range(5000)))) < 50


TAGGED = cbor2.CBORTag(35, "a+")
KEY = cbor2.dumps({1: 2, 3: -7})
HEAD = bytes(32) + b"\xc1" + bytes(22)
# Written longer than the library would, so that it looks for the extensions inside the string.
SHIFTED = b"\x82\x1b" + bytes(8) + b"\x48" + cbor2.dumps(TAGGED).ljust(8, b"\0")


@pytest.mark.parametrize(
    "part",
    [
        {"attestationObject": cbor2.dumps({"fmt": TAGGED, "authData": bytes(37)})},
        {"attestationObject": cbor2.dumps({"authData": HEAD + cbor2.dumps({1: TAGGED})})},
        {"authenticatorData": HEAD + KEY + cbor2.dumps(TAGGED)},
        {"authenticatorData": HEAD + SHIFTED},
        {"signature": bytes(20_000)},
    ],
    ids=["attestation", "key", "extensions", "inside a string", "long"],
)
def test_a_passkey_s_answer_with_a_cbor_tag_or_a_long_part_never_reaches_the_library(part):
    party, answer = Party("a.test", ()), SoftKey("https://a.test").sign({"rpId": "a.test", "challenge": "AA"})
    assert _to_verify(party, answer, b"")
    answer["response"] |= {name: _text(raw) for name, raw in part.items()}
    with pytest.raises(ValueError, match=r"a tag|too long"):
        _to_verify(party, answer, b"")
