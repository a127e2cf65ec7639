"""Patterns and globs mean what they did under `re`, and none can take more than its allowance."""

import re
import warnings
from contextvars import Context
from pathlib import Path

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from gateway.cms.globs import Globs
from gateway.cms.loader import load_settings
from gateway.cms.patterns import Pattern, pattern, renew_allowance
from gateway.cms.patterns.cost import most_steps
from gateway.cms.patterns.syntax import parse
from gateway.cms.profile import PathRules
from gateway.cms.route import RouteKind
from gateway.cms.router import Router
from gateway.config.document import Document
from gateway.proxy.limits import TooCostly
from gateway.proxy.target import Target

ATOMS = [*"abiksé.^$", *re.split(" ", r"\w \W \s \S \d \b \B \A \Z \n \1")]
ATOMS += ["[^a]", "[a-k]", r"[^\W_]", "[[:alpha:]]", "a{e}", "(?<=a)", "(?<!b)"]
SHAPES = [
    "({})",
    "(?:{})*",
    "(?:{})+?",
    "(?:{})*+",
    "(?:{}){{,2}}",
    "(?>{})",
    "(?={})",
    "(?!{})",
    "(?i:{})",
    "(?:{}|b)",
]
SOURCES = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner) | st.lists(inner, max_size=3).map("".join),
    max_leaves=6,
)
TEXTS = st.text("aabAIİıkKſséÉ²٣\u0301\x1c\x85\n _{e}:]\ud800", max_size=6)


def spans(found):
    return found and found.regs


@settings(max_examples=200)
@given(st.sampled_from(["", "(?i)", "(?m)", "(?s)", "(?ai)"]), SOURCES, st.lists(TEXTS, min_size=4, max_size=4))
def test_against_the_clock_a_pattern_means_what_it_means_to_python(flags, source, texts):
    with warnings.catch_warnings(action="ignore"):
        try:
            plain = re.compile(flags + source)
        except re.error:
            reject()
        bounded = Pattern(flags + source)
    for text in texts:
        assert spans(bounded._in_time(text, whole=False)) == spans(plain.search(text))
        assert spans(bounded._in_time(text, whole=True)) == spans(plain.fullmatch(text))


@pytest.mark.parametrize(
    ("source", "least"),
    [
        ("(a+)+$", 2**30),
        ("(a|aa)*b", 10**6),
        (r"\w*\w*\w*x", 30**4 // 24),
        ("&.+;", 30**2 // 2),
        ("(?=.*x)a", 30**2 // 2),
    ],
)
def test_the_estimate_of_steps_is_no_less_than_backtracking_is_known_to_take(source, least):
    assert most_steps(parse(source), 30) >= least


@pytest.mark.parametrize("source", ["^(a+)+$", r"(\w+)\1!\d", r"(?=a*b)\w*\d", r"a*+b\d"])
def test_a_match_that_is_given_up_is_never_taken_for_no_match(source):
    with pytest.raises(TooCostly):
        Pattern(source).search("a" * 50_000 + "b!")


def test_a_long_text_is_still_matched_where_that_is_quick():
    assert Pattern(r"_wpnonce=(\w+)").search("x" * 500_000 + "_wpnonce=abc&")[1] == "abc"


def test_all_the_matches_of_a_request_share_one_allowance(monkeypatch):
    timed, slow = [], Pattern("&.+;")
    monkeypatch.setattr(Pattern, "_in_time", lambda *_, **__: timed.append(1))

    def request():
        renew_allowance()
        for _ in range(1000):
            slow.search("&" * 100)

    Context().run(request)
    assert 0 < (1000 - len(timed)) * 100**2 // 2 <= pattern.MOST_STEPS


def test_once_a_request_s_time_is_spent_its_next_costly_match_is_not_begun():
    def request():
        renew_allowance()
        for source in ("^(a+)+$", "^(x+)+$"):
            with pytest.raises(TooCostly):
                Pattern(source).search("a" * 50_000 + "b")

    Context().run(request)


def test_a_pattern_too_large_to_translate_still_loads_and_serves_short_texts():
    assert Pattern("^a{3000}").search("b") is None


def as_regular_expression(glob, rules):
    parts = re.split(r"(/\*\*(?=/|$)|\*\*|\*|\{a,b\})", glob)
    known = {"/**": "(?:/.*)?", "**": ".*", "*": "[^/]*", "{a,b}": "(?:a|b)"}
    source = "".join(known.get(part) or re.escape(part) for part in parts) + "/?" * rules.ignore_final_slash
    return re.compile(source, re.DOTALL | re.ASCII | re.IGNORECASE * rules.ignore_case)


@settings(max_examples=100)
@given(
    st.lists(st.lists(st.sampled_from([*"/aAk.*-~[(+", "/**", "{a,b}"]), max_size=4).map("".join), max_size=4),
    st.lists(st.text("//aAbkKé.\n-", max_size=4), min_size=5, max_size=5),
    st.builds(PathRules, ignore_case=st.booleans(), ignore_final_slash=st.booleans()),
)
def test_globs_match_what_a_backtracking_engine_would(globs, paths, rules):
    compiled = Globs([[f"/{glob}"] for glob in globs], rules)
    for path in paths:
        fitting = {n for n, glob in enumerate(globs) if as_regular_expression(f"/{glob}", rules).fullmatch(f"/{path}")}
        assert compiled.matching(f"/{path}") == fitting


def test_a_glob_that_would_backtrack_for_years_is_answered_among_thousands():
    globs = Globs([["/**/a" * 20 + "/b"], [f"/section-{number}/**" for number in range(3000)]], PathRules())
    assert [globs.matching(path) for path in ("/a" * 8000, "/a" * 8000 + "/b", "/section-7")] == [set(), {0}, {1}]


def test_a_failure_of_the_glob_engine_is_never_taken_for_no_match(monkeypatch):
    globs = Globs([["/admin/**"]], PathRules())
    monkeypatch.setattr(type(globs._set), "Match", lambda *_: None)
    with pytest.raises(TooCostly):
        globs.matching("/admin/")


@pytest.mark.parametrize(("doors", "kind"), [([], RouteKind.GUARDED), (["login"], RouteKind.ANONYMOUS)])
def test_a_route_with_a_door_that_is_not_public_exists_only_while_its_door_is_counted(doors, kind):
    data = {"upstream": {"url": "http://cms", "profile": "django"}, "failban": {"public_doors": doors}}
    chosen, profile = load_settings(Document("test", Path(), data | {"rate_limits": {"public_auth": None}}))
    door = profile.routes[1].model_copy(update={"path": ("/admin/check/",), "door": "login"})
    router = Router(profile.model_copy(update={"routes": (door, *profile.routes)}), chosen)
    assert router.classify("GET", Target.parse("/admin/check/"), {}).kind is kind
