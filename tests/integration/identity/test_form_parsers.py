"""Of seeded, mangled forms, the gateway refuses each or finds the fields that Django's and PHP's own parsers find."""

import itertools
import json
import random
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import aiohttp
import pytest
from multidict import CIMultiDict

from gateway import cms
from gateway.cms.loader import load_profile
from gateway.cms.message import Question
from gateway.proxy.target import Target
from gateway.refusal import Refusal

COUNT, SHOWN = 20_000, 3
NAMES = ("a", "b", "c_d", "h")
HEAD = "Content-Disposition: form-data; name="
# Each is cut at `|` into pieces: those of a Content-Type, of a body, and of what is slipped in between them.
KINDS = {
    "multipart": (
        "multipart/form-data|; |boundary|=|B",
        '--B|\r\n|Content-Disposition|: |form-data|; |name=|"|a|"|\r\n|\r\n|1|\r\n|'
        f'--B|\r\n|{HEAD}"b"; filename=|"|f|"|\r\n|\r\n|2|\r\n|'
        f'--B|\r\n|{HEAD}|"|c|_|d|"|\r\n|\r\n|3|\r\n|--B|--|\r\n',
        '\r\n|\r\n|\n|\r|--B|--|\r\n--B|\r\n--B\r\n|"|""|\\|<|>|;| |\t|=|x|\'|; filename=|; filename=""|'
        "%22|%00|%0A|\0|\xa0|\x85|\u2028|\x0b|\x1c|.|[|]|*|,|:|; filename*=utf-8''|Content-Length: 1\r\n|"
        f'{HEAD}"h"\r\n\r\nH',
    ),
    "urlencoded": (
        "application/x-www-form-urlencoded",
        "a|=|1|&|b|=|2|&|c|_|d|=|3",
        "&|;|=|+| |%20|%00|\0|%|%6|%61|%zz|%C3|%C3%A9|é|.|[|]|[]|%5B|\r|\n|\t|#|?|a|h=H|; charset=utf-8|,",
    ),
}
DJANGO = """
import io, json, sys
import django.conf
django.conf.settings.configure()
from django.core.files.uploadhandler import FileUploadHandler
from django.core.handlers.wsgi import WSGIRequest
FileUploadHandler.chunk_size = 1024

def fields(kind, text):
    body = text.encode()
    sent = {"REQUEST_METHOD": "POST", "CONTENT_TYPE": kind, "CONTENT_LENGTH": len(body), "wsgi.input": io.BytesIO(body)}
    try:
        return dict(WSGIRequest(sent).POST.lists())
    except Exception:
        return None

json.dump([fields(*each) for each in json.load(sys.stdin)], sys.stdout)
"""
PHP = """<?php
$fields = array_map(fn ($value) => is_array($value) ? '' : $value, $_POST);
echo json_encode((object) $fields, JSON_INVALID_UTF8_SUBSTITUTE);"""


def mangled(kind, count):
    chance = random.Random(1)  # noqa: S311
    content_type, body, inserts = (each.split("|") for each in KINDS[kind])
    for _ in range(count):
        both = list(content_type), list(body)
        pieces = both[chance.random() > 0.1]
        at = chance.randrange(len(pieces))
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(pieces) + 1) if chance.random() < 0.3 else at
            pieces[at : at + chance.randint(0, 1)] = chance.choices(inserts, k=chance.random() < 0.7)
        yield "".join(both[0]).strip(), "".join(both[1])


def file_names():
    """With a part inside the file, which Django finds if it leaves the file unread."""
    pieces = ['"', "\\", "=", ";", " ", "a", "<>", "; filename=", ".", "/", "&#46;", "\u200b"]
    names = [f'"{"".join(each)}"' for size in range(4) for each in itertools.product(pieces, repeat=size)]
    for name in (*names, '"\\"\\""', ".", "\"a\"; filename*=utf-8''%2e", "a; filename*=UTF-8''a%2f"):
        body = f'--B\r\n{HEAD}"a"; filename={name}\r\n\r\n{"x" * 2100}\r\n{HEAD}"h"\r\n\r\nH\r\n--B--\r\n'
        yield "multipart/form-data; boundary=B", body


def accepted(name, kind, count):
    """With the values that the gateway finds in each."""
    profile, found = load_profile(Path(cms.__file__).with_name("profiles") / f"{name}.yaml"), {}
    for content_type, body in {*mangled(kind, count), *(file_names() if kind == "multipart" else ())}:
        headers = CIMultiDict({"Content-Type": content_type})
        question = Question(profile, "POST", Target.parse("/"), headers, body.encode())
        with suppress(Refusal):
            if content_type.isascii() and content_type.isprintable():
                found[content_type, body] = {each: question.select(f"body.{each}") for each in NAMES}
    assert len(found) > count / 50
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_django_finds_the_same_fields(kind):
    ours = accepted("django", kind, COUNT)
    run = subprocess.run(
        [sys.executable, "-c", DJANGO], input=json.dumps(list(ours)), capture_output=True, text=True, check=True
    )
    differ = [
        (sent, found, theirs)
        for (sent, found), theirs in zip(ours.items(), json.loads(run.stdout), strict=True)
        if theirs is not None and found != {each: theirs.get(each, []) for each in NAMES}
    ]
    assert not differ, sorted(differ, key=lambda each: len(str(each)))[:SHOWN]


@pytest.mark.system
@pytest.mark.parametrize("kind", KINDS)
async def test_php_finds_the_same_fields(wordpress, kind):
    script, differ = wordpress.code / "fields.php", []
    script.write_text(PHP)
    async with aiohttp.ClientSession() as http:
        for (content_type, body), found in accepted("wordpress", kind, COUNT).items():
            headers = {"Content-Type": content_type}
            async with http.post(f"{wordpress.url}/fields.php", data=body.encode(), headers=headers) as reply:
                text = await reply.text()
            theirs = json.loads(text[text.index("{") :])
            if found != {each: [theirs[each]] if each in theirs else [] for each in NAMES}:
                differ.append((content_type, body, found, theirs))
    script.unlink()
    assert not differ, sorted(differ, key=lambda each: len(str(each)))[:SHOWN]
