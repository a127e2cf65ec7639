import re

import pytest

from gateway.refusal import Reason, Refusal
from gateway.web.pages import Pages, load_translations


def test_french_has_every_text_that_english_has():
    def shape(catalogue):
        return {
            (part, key, *re.findall(r"\{\w+\}", text)) for part in catalogue for key, text in catalogue[part].items()
        }

    translations = load_translations()
    assert shape(translations["fr"]) == shape(translations["en"])
    assert translations["en"]["reasons"].keys() == set(Reason)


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
