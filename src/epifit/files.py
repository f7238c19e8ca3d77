"""Safe file names, checksums and atomic writes."""

import hashlib
import json
import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

# Yields a draft that then takes a path's place: `replacing`, or `publishing` for a result.
Writing = Callable[[Path], AbstractContextManager[Path]]


def digest(value: Any) -> str:
    """Return a short, stable hash of anything that JSON can hold."""
    text = json.dumps(value, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def slugs(names: list[str]) -> dict[str, str]:
    """Give each name a file name of its own, made of lower-case ASCII."""
    taken: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        slug = re.sub(r"[^a-z0-9]+", "-", plain.lower())[:60].strip("-")
        if not slug or slug in taken:
            slug = f"{slug}-{digest(name)[:8]}".lstrip("-")
        taken[slug] = name
    return {name: slug for slug, name in taken.items()}


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, value: Any, writing: Writing = replacing) -> None:
    with writing(path) as draft:
        text = json.dumps(value, indent=2, ensure_ascii=False, default=str)
        draft.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """Return one of epifit's own records; a missing or damaged one counts as empty."""
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def list_folder(folder: Path) -> str:
    """Return a hash that changes when a file is added, removed or touched."""
    files = (path for path in folder.glob("[!.]*") if path.is_file())
    return digest(sorted((p.name, p.stat().st_size, p.stat().st_mtime_ns) for p in files))
