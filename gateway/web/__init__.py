"""Everything under /_gateway/: routes, pages, the injected script and the translations."""
