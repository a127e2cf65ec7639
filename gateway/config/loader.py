"""Gathers the settings from their file, the environment, secret files and flags."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gateway.config.document import Document, Key, read_text
from gateway.config.values import resolve_path

# By the name of their section's model.
WITH_FILE_TWIN = {
    "Settings": ("secret", "previous_secrets", "database"),
    "MailSettings": ("url",),
    "Webhook": ("url", "secret"),
}


def gather(path: Path | None, environment: Mapping[str, str]) -> Document:
    document = Document.read(path, environment) if path else Document("settings", Path.cwd())
    data = document.data
    places: list[tuple[str, Key, object]] = [("Settings", (), data), ("MailSettings", ("mail",), data.get("mail"))]
    notifications, key = data.get("notifications"), ("notifications", "webhooks")
    hooks = notifications.get("webhooks") if isinstance(notifications, dict) else None
    if isinstance(hooks, list):
        places += [("Webhook", (*key, index), hook) for index, hook in enumerate(hooks)]
    else:
        places.append(("Webhook", key, hooks))
    for model, place, section in places:
        if isinstance(section, dict):
            for name in WITH_FILE_TWIN[model]:
                _read_twin(document, place, section, name)
    return document


def _read_twin(document: Document, place: Key, section: dict[str, Any], name: str) -> None:
    twin = (*place, f"{name}_file")
    path = section.pop(f"{name}_file", None)
    if path is None:
        return
    if section.get(name) is not None:
        document.complain(twin, f"is set together with {name}; keep one")
    elif not isinstance(path, str):
        document.complain(twin, "takes the path of one file")
    else:
        try:
            text = read_text(resolve_path(document.folder, path)).strip()
            section[name] = [line.strip() for line in text.splitlines()] if name == "previous_secrets" else text
            document.stands_at((*place, name), twin)
        except OSError as error:
            document.complain(twin, f"cannot be read: {error.strerror}")
        except ValueError:
            document.complain(twin, "does not name a text file")
