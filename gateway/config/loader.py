"""Gathers the settings from their file, the environment, secret files and flags."""

from collections.abc import Mapping
from pathlib import Path

from gateway.config.document import Document, read_text
from gateway.config.values import resolve_path

WITH_FILE_TWIN = ("secret", "previous_secrets", "database")


def gather(path: Path | None, environment: Mapping[str, str]) -> Document:
    document = Document.read(path, environment) if path else Document("settings", Path.cwd())
    for name in WITH_FILE_TWIN:
        _read_twin(document, name)
    return document


def _read_twin(document: Document, name: str) -> None:
    twin = f"{name}_file"
    path = document.data.pop(twin, None)
    if path is None:
        return
    if document.data.get(name) is not None:
        document.complain((twin,), f"is set together with {name}; keep one")
    elif not isinstance(path, str):
        document.complain((twin,), "takes the path of one file")
    else:
        try:
            text = read_text(resolve_path(document.folder, path)).strip()
            document.data[name] = [line.strip() for line in text.splitlines()] if name == "previous_secrets" else text
            document.stands_at((name,), (twin,))
        except OSError as error:
            document.complain((twin,), f"cannot be read: {error.strerror}")
        except ValueError:
            document.complain((twin,), "does not name a text file")
