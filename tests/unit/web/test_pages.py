import re
from pathlib import Path

import pytest

from gateway.config.policy import POLICY_KEYS, shape_of
from gateway.events.event import Kind, Result
from gateway.refusal import Reason, Refusal
from gateway.web import pages
from gateway.web.pages import Pages, load_translations


def test_french_has_every_text_that_english_has():
    def shape(catalogue):
        return {
            (part, key, *re.findall(r"\{\w+\}", text)) for part in catalogue for key, text in catalogue[part].items()
        }

    for translations in (load_translations(), load_translations("pages")):
        assert shape(translations["fr"]) == shape(translations["en"])
    assert load_translations()["en"]["reasons"].keys() == set(Reason)


def test_the_pages_have_a_text_for_every_event_setting_and_key_that_they_use():
    words = load_translations("pages")["en"]
    assert (words["events"].keys(), words["outcomes"].keys()) == (set(Kind), set(Result))
    assert words["keys"].keys() == words["hints"].keys() == {*POLICY_KEYS, *(key.split(".")[0] for key in POLICY_KEYS)}
    assert {choice for key in POLICY_KEYS for choice in shape_of(key)[2]} == words["choices"].keys()
    scripts = "".join(path.read_text() for path in Path(pages.__file__).parent.glob("static/pages/**/*.js"))
    used = re.findall(rf'"({"|".join(words)})\.(\w+)"', scripts)
    assert len(used) > 100 and [(part, key) for part, key in used if key not in words[part]] == []


@pytest.mark.parametrize(
    ("seconds", "wait"), [(0.2, "1 second"), (45, "45 seconds"), (59.9, "1 minute"), (86400, "24 hours")]
)
def test_a_wait_is_rounded_up_to_a_readable_unit(seconds, wait):
    assert (
        Pages(load_translations())
        .message(Refusal(Reason.ACCOUNT_LOCKED, retry_after=seconds), "en")
        .endswith(f"{wait}.")
    )


def test_text_stays_text_on_a_page():
    page = Pages(load_translations()).page(Refusal(Reason.BAD_REQUEST, "<b>"), "en", '/login?next="><script>')
    assert b"<b>" not in page.body and b"<script>" not in page.body
