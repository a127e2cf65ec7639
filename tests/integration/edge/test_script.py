"""The injected script's tag, its place in the page, and what anybody can read in the script."""

import re

import pytest

from gateway.pipeline.script import script_tag
from gateway.web import assets
from tests.support.client import PAGE

TAG = '<script async fetchpriority="high" src="/_gateway/client.js"></script>'
HIDDEN = "/admin/back-door"


def test_the_tag_carries_the_mount_and_the_login_page_as_escaped_ascii():
    assert script_tag("") == script_tag("", mount_of="/blog", mount="/blog") == TAG
    assert script_tag("/cms", mount='/café"><b>', login_page="/in&out") == (
        '<script async fetchpriority="high" src="/cms/_gateway/client.js" data-mount-of=""'
        ' data-mount="/caf&#233;&quot;&gt;&lt;b&gt;" data-login-page="/in&amp;out"></script>'
    )


@pytest.mark.parametrize(
    ("charset", "page"),
    [
        ("utf-8", "<head>HERE<script>1</script></head>"),
        ("utf-8", "<head><title>On <script> and <body></title>HERE</head>"),
        ("utf-8", """<head><meta name=a content="> <script>"><link title='<body>'>HERE</head>"""),
        ("utf-8", "<head><style>/* <script> */</style><noscript><body></noscript>HERE<script></script>"),
        ("utf-8", "<head><template><script>1</script></template>HERE</head>"),
        ("utf-8", "<head><!-->HERE<script>1</script><!-- -->"),
        (None, "<head><meta charset=utf-8>HERE<script>1</script></head>"),
        (None, "<head><script>'</head>'</script><meta charset=utf-8>HERE<script>2</script></head>"),
        (None, f"<head>{' ' * 1024}HERE<script>1</script></head>"),
    ],
    ids=range(9),
)
async def test_the_tag_goes_where_it_runs_and_moves_no_charset(lab, stand_in, charset, page):
    page = f"<!doctype html>{page}"
    stand_in.answer("/admin/page", body=page.replace("HERE", "").encode(), content_type="text/html", charset=charset)
    assert (await (await lab.start(stand_in)).client().get("/admin/page", PAGE)).text == page.replace("HERE", TAG)


async def test_the_script_is_one_classic_script_that_loads_nothing_else(lab, stand_in):
    script = (await (await lab.start(stand_in)).client().get("/_gateway/client.js")).text
    assert script.startswith('(() => {\n"use strict";') and script.endswith("})();\n")
    assert not re.search(r"\b(import|export)\b|modulepreload|/static/", script)
    defined = re.findall(r'^modules\["(.+)"\] =', script, re.MULTILINE)
    assert {*defined, "types.js"} == {path.name for path in (assets._STATIC / "client").iterdir()}
    for used in re.finditer(r'= modules\["(.+)"\];', script):
        assert script.index(f'modules["{used[1]}"] =') < used.start()


@pytest.mark.parametrize("line", ['import x from "./x.js";', "export default 1;", 'await import("./x.js");'])
def test_a_module_that_cannot_be_joined_is_named(line):
    with pytest.raises(ValueError, match=r"client/main\.js cannot be joined"):
        assets._classic_script({"client/main.js": line}, "/_gateway/client.js", {})


async def test_a_moved_login_page_is_not_in_the_script_but_on_the_tag_of_the_account_page(lab, stand_in):
    profile = lab.folder / "moved.yaml"
    profile.write_text("""
        extends: strapi
        login_path: /admin/auth/login
        browser:
          hides_moved_login: true
          panels:
            - {path: /admin, login_page: "{login}", return_parameter: next}
            - {path: /admin/other, login_page: "{login}", return_parameter: next}
          signed_out_pages: ["{login}/reset", /admin/auth/]
    """)
    gateway = await lab.start(stand_in, upstream={"profile": str(profile), "login_path": HIDDEN})
    script = (await gateway.client().get("/_gateway/client.js")).text
    assert "back-door" not in script and '"signed_out_pages": ["/admin/auth/"]' in script

    editor = await gateway.client().signed_in(await stand_in.new_account())
    assert f'data-login-page="{HIDDEN}"' in (await editor.get("/_gateway/account", PAGE)).text


@pytest.mark.parametrize(
    ("policy", "nonce"),
    [
        ("style-src 'nonce-css'; script-src 'strict-dynamic' 'nonce-a+b='", ' nonce="a+b="'),
        ("style-src 'nonce-css'; script-src 'self'", ""),
    ],
)
async def test_the_tag_has_the_nonce_of_the_page_s_own_scripts(lab, stand_in, policy, nonce):
    page = {"text": "<!doctype html><body>", "content_type": "text/html"}
    stand_in.answer("/admin/page", **page, headers={"Content-Security-Policy": policy})
    result = await (await lab.start(stand_in)).client().get("/admin/page", PAGE)
    assert (TAG.replace("></", f"{nonce}></") in result.text, result.headers["Content-Security-Policy"]) == (
        True,
        policy,
    )
