"""A profile's `credentials`: what the CMS hands out at a login, and where it has power."""

from typing import Self

from pydantic import Field, model_validator

from gateway.cms.patterns import Pattern
from gateway.cms.terms import Call, Pick
from gateway.config.values import HeaderName, Many, Section, UrlPath


class Bearer(Section):
    issued: Pick
    # Where `issued` picks nothing.
    in_page: Pick | None = None
    schemes: Many[HeaderName] = ("Bearer",)
    query: str | None = None
    placeholders: Many[str] = ()


class CookieCredential(Section):
    name: HeaderName | None = None
    pattern: Pattern | None = None
    path: Many[UrlPath] = ("/",)
    companions: Many[HeaderName] = ()
    # Under any name, a cookie with such a value, decoded, is one. Its first group is the account's name.
    value: Pattern | None = None
    # One that the CMS sets with such a value may be this one, renamed. It is, once `whoami` passes with it.
    renamed: Pattern | None = None
    # Where the cookie holds the session itself, as signed JSON: the keys that say whose it is.
    owner_keys: Many[str] = ()

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        if (self.name is None) == (self.pattern is None):
            raise ValueError("takes either name or pattern")
        return self


class CredentialRules(Section):
    bearer: Bearer | None = None
    cookies: Many[CookieCredential] = ()
    # Credentials that travel in a body, each with where a reply holds it.
    tokens: dict[HeaderName, Pick] = Field(default_factory=dict)
    owner_claim: str | None = None
    # An Authorization header that holds a key, which no login issued.
    key: Pattern | None = None
    # The CMS copies an editor's cookies into requests that it makes to itself.
    calls_itself: bool = False
    # The public site honours them too.
    everywhere: bool = False
    # For a CMS that gives the same bearer token to two logins: gets another.
    reissue: Call | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not (self.bearer or self.cookies):
            raise ValueError("must name a bearer token or a cookie")
        return self
