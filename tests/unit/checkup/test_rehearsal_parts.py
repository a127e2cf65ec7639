"""What the rehearsal's browser reads, and the YAML that it prints."""

import pytest
from multidict import CIMultiDict
from yarl import URL

from gateway.checkup.changes import as_yaml
from gateway.checkup.rehearsal.browser import may_act
from gateway.checkup.rehearsal.content_policy import blocked_by, with_self
from gateway.checkup.rehearsal.cookie_jar import CookieJar
from gateway.checkup.rehearsal.markup import Markup
from gateway.config.document import Document

SITE = URL("https://cms.example.test")


@pytest.mark.parametrize(
    ("policy", "directives"),
    [
        ("frame-ancestors 'none'", []),
        ("default-src 'none'; script-src 'self'; connect-src https:", []),
        ("script-src *.example.test/_gateway/", []),
        ("script-src 'nonce-ours' 'strict-dynamic'", []),
        ("script-src 'self' 'nonce-theirs' 'strict-dynamic'", ["script-src"]),
        ("script-src 'self'; script-src-elem cms.example.test/static/", ["script-src-elem"]),
        ("script-src cms.example.test:8443 example.test", ["script-src"]),
        ("default-src 'self', connect-src 'none'", ["connect-src"]),
    ],
)
def test_a_policy_is_read_as_a_browser_reads_it(policy, directives):
    request = SITE / "_gateway/client.js", "ours", SITE / "_gateway/api/session"
    blocks = blocked_by(policy, *request)
    assert [block.directive for block in blocks] == directives
    assert blocked_by(with_self(policy, blocks), *request) == []


def test_cookies_go_only_where_a_browser_would_send_them():
    jar = CookieJar()
    lines = ["a=1; Path=/", "a=%7C; Path=/admin", "b=2", "c=3; Path=/; Domain=other.test", "d=4; Path=/", "d=; Path=/"]
    jar.take(SITE / "door/in", CIMultiDict(("Set-Cookie", line) for line in lines))
    assert [jar.header_for(path) for path in ("/admin/x", "/administer", "/door/")] == ["a=%7C; a=1", "a=1", "b=2; a=1"]


def test_only_a_posted_form_with_one_password_is_a_login():
    user, password = '<input name="u">', '<input type="password" name="p">'
    rest = '<input type="hidden" name="t" value="a&amp;b"><input type="checkbox" name="r"><button name="go" value="1">'
    page = (
        f"<form>{user}{password}</form><form method=POST>{user}{password * 2}</form><form method=post>{user}{password}"
    )
    forms = Markup(page + rest + "<![bogus").forms
    assert [form.is_login for form in forms] == [False, False, True]
    assert forms[2].values == {"u": "", "p": "", "t": "a&b", "go": "1"}


def test_a_link_that_acts_is_told_from_one_that_only_names_it():
    acting = ["/logout/", "/accounts/sign-out", "/x?_wpnonce=1", "/wp-login.php?action=x"]
    assert all(may_act(URL(link)) for link in acting)
    assert not any(may_act(URL(link)) for link in ("/login/?next=/logout/", "/catalog-outlet/"))


def test_the_yaml_reads_back_as_it_was_meant_whatever_the_cms_wrote(tmp_path):
    changes = {"a": {"b": ["/**/x", "${HOME}", "null", "x: y", "é\x1b\n"], "c": [{"name": "user[name]"}]}}
    (tmp_path / "mend.yaml").write_text(text := as_yaml(changes))
    assert Document.read(tmp_path / "mend.yaml", {"HOME": "/root"}).data == changes and "\x1b" not in text
