"""Names the browser behind a user agent. The name comes from a fixed list, so none of a stranger's text is in it."""

# The first match wins: most browsers name the others too.
_BROWSERS = {"Edg": "Edge", "OPR/": "Opera", "Firefox/": "Firefox", "FxiOS/": "Firefox", "Chrome/": "Chrome"}
_BROWSERS |= {"CriOS/": "Chrome", "Safari/": "Safari", "curl/": "curl", "ython": "Python", "Go-http": "Go"}
_SYSTEMS = {"iPhone": "iPhone", "iPad": "iPad", "Android": "Android", "Windows": "Windows", "Mac OS X": "macOS"}
_SYSTEMS |= {"CrOS": "ChromeOS", "Linux": "Linux"}


def browser_of(user_agent: str | None) -> str | None:
    found = (next((names[s] for s in names if s in (user_agent or "")), None) for names in (_BROWSERS, _SYSTEMS))
    return ", ".join(filter(None, found)) or None
