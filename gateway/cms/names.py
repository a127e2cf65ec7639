"""Two ways to compare account names: what the CMS surely takes for the same, and what it might."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from anyascii import anyascii

from gateway.cms.profile import Fold
from gateway.store.text import LONGEST_NAME

# MySQL's collations pass over these, though Unicode does not call them marks.
_WEIGHTLESS = dict.fromkeys([0x06DE, 0x0824, 0x0828, 0x1CD3, 0x1CF2, 0xFE73])
# And they take these for plain letters and digits: mostly combining letters, and Tibetan half digits.
_WEIGHED_AS = {
    **dict(zip(range(0x0363, 0x0370), "aeioucdhmrtvx", strict=True)),
    **dict(zip(range(0x0F2A, 0x0F34), "1234567890", strict=True)),
    **dict(zip(range(0x1DD3, 0x1DDB), ["a", "ae", "ao", "av", "c", "d", "d", "g"], strict=True)),
    0x018D: "zw",
    0x1DCA: "r",
    0x1DDC: "k",
    0x1DDD: "l",
    0x1DE0: "n",
    0x1DE4: "s",
    0x1DE5: "s",
    0x1DE6: "z",
    0x10320: "1",
    0x10321: "5",
    0x10A7D: "1",
    0x1F18A: "p",
}
_AS_COLLATED = _WEIGHTLESS | _WEIGHED_AS
# No CMS has a longer name, and normalising takes time by the square of a run of accents.
_LONGEST_FOLDED = 2 * LONGEST_NAME
# A CMS may write a name in ASCII as its site's language does: English, German, Danish, Serbian, Catalan.
_CONVENTIONS = [
    str.maketrans({"ß": "s", **letters})
    for letters in (
        {},
        {"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss"},
        {"ø": "oe", "å": "aa"},
        {"đ": "dj"},
        {"·": ""},
    )
]
_FOLDS: dict[Fold, Callable[[str], str]] = {
    Fold.LOWER: str.lower,
    Fold.NFKC: lambda name: unicodedata.normalize("NFKC", name),
    Fold.TRIM: str.strip,
}


def spelling(name: str, folds: Iterable[Fold]) -> str:
    """Equal spellings are one account. Whatever grants something goes by this."""
    if len(name) > _LONGEST_FOLDED:
        return name  # Not cut, or it could become another's.
    for fold in folds:
        name = _FOLDS[fold](name)
    return name


def likeness(name: str) -> str:
    """Equal likenesses may be one account, depending on the collation of the CMS's database. Failures go by this."""
    letters = unicodedata.normalize("NFKD", name[:_LONGEST_FOLDED].translate(_AS_COLLATED))
    visible = "".join(letter for letter in letters if unicodedata.category(letter)[0] not in "CMZ")
    return re.sub(r"\s", "", anyascii(visible.casefold())).lower()


def transliterations(name: str) -> list[str]:
    """What else it may stand for, where `likeness` can follow only one convention."""
    letters = unicodedata.normalize("NFC", name[:_LONGEST_FOLDED]).lower()
    return list(dict.fromkeys(other for each in _CONVENTIONS if (other := letters.translate(each)) != letters))


def is_plain(name: str) -> bool:
    return 0 < len(name) <= LONGEST_NAME and not re.search(r"[\x00-\x1f\x7f-\x9f<>]", name)


def looks_like_a_name(text: str) -> bool:
    """An e-mail address, or a word with at most a capital first and a number last: few passwords are either."""
    if len(text) > _LONGEST_FOLDED:
        return False
    return bool(re.fullmatch(r"[\w.+'-]+@[\w.-]+\.[a-zA-Z]{2,}|[a-z][a-z._-]*[0-9]{0,4}|[A-Z][a-z]*", text.strip()))
