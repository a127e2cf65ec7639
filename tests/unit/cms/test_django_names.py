"""The name in the note on the login page of Django's admin, in each language that Django has."""

import gettext
import html
from functools import cache
from pathlib import Path

import django
import pytest
from multidict import CIMultiDict

from gateway.cms import loader
from gateway.cms.message import Answer
from gateway.proxy.reply import Reply

ENGLISH = (
    "You are authenticated as %(username)s, but are not authorized to access this page. "
    "Would you like to login to a different account?"
)
NAMES = ["ann", "ann@example.test", "Ann Marie Lee", "Lee, Ann", "O'Brien", 'a "b" <c> &amp;', "as", "as ann", "Åsa 李"]
# Where the name is not read. It stands first in az, eu, ko and tr, so nothing marks its start.
UNREAD = "ar ar_DZ az ckb dsb eu fa ga gd he hsb hy ko ky ml mn mr ne sq sw tg th tr ug"


def _notes():
    for path in sorted(Path(django.__file__).parent.glob("contrib/admin/locale/*/LC_MESSAGES/django.mo")):
        with path.open("rb") as file:
            yield path.parts[-3], gettext.GNUTranslations(file).gettext(ENGLISH)


NOTES = dict(_notes())


@cache
def pick_of(profile):
    return (
        loader.load_profile(Path(loader.__file__).with_name("profiles") / f"{profile}.yaml").identify[-1].take["name"]
    )


def read(note, name):
    text = note % {"username": html.escape(name)}
    page = f'<p class="errornote">\nPlease correct the errors below.\n</p><p class="errornote">\n{text}\n</p><form>'
    found = Answer(Reply(200, CIMultiDict(), page.encode())).first(pick_of("django"))
    return found and found.strip()


def test_both_profiles_read_it_alike():
    assert pick_of("django") == pick_of("wagtail")


def test_the_catalogues_have_the_sentence():
    assert len(set(NOTES.values())) > 50


@pytest.mark.parametrize("language", NOTES)
def test_a_name_is_read_exactly_or_not_at_all(language):
    note, is_read = NOTES[language], language not in UNREAD.split()
    assert [read(note, name) for name in NAMES] == (NAMES if is_read else [None] * len(NAMES))
    # Names that are made to pass for another: with the sentence of any language around it, or a part of that.
    for other in set(NOTES.values()):
        before, _, after = other.partition("%(username)s")
        for name in (f"{before}admin{after}", f"{before}admin", f"admin{after[:20]}x", f"{before}admin{after}\nx"):
            assert read(note, name) in (None, name.strip())
