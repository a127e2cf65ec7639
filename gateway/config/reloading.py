"""Which settings a running gateway can take on, and which need a restart."""

from gateway.config.settings import Settings

# Sockets, connections and keys are set up once.
_FIXED = ("listen", "tls", "timeouts", "metrics", "database", "secret", "previous_secrets", "shutdown_timeout")
_FIXED_UPSTREAM = ("url", "ca_file")


def keep_fixed(old: Settings, new: Settings) -> tuple[Settings, list[str]]:
    """The new settings with the fixed ones as they were, and the names of those that differed."""
    kept = {name: getattr(old, name) for name in _FIXED if getattr(old, name) != getattr(new, name)}
    upstream = {
        n: getattr(old.upstream, n) for n in _FIXED_UPSTREAM if getattr(old.upstream, n) != getattr(new.upstream, n)
    }
    merged = new.model_copy(update=kept | {"upstream": new.upstream.model_copy(update=upstream)})
    return merged, [*kept, *(f"upstream.{name}" for name in upstream)]
