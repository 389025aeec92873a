"""Which copy of each source a study is built from.

Keys are worked out before anything is downloaded, when a source without a published checksum has
none yet. So the first copy that a study meets needs no name, and any other goes by its checksum.
"""

import json
from functools import cache
from pathlib import Path

from lumpwise import files
from lumpwise.data.catalogue import find_source


def fetch_and_note(key: str, mirror: str | None, work: Path) -> Path:
    """The download itself is no output of a rule, lest one study delete it under another."""
    from lumpwise.data.retrieve import retrieve

    path = retrieve(key, mirror)
    if find_source(key).sha256 is None:
        noted = _noted(key, work)
        digest = _digest(path)
        if noted.get("latest") != digest:
            copies = {"first": noted.get("first", digest), "latest": digest}
            files.write_text(_note(key, work), json.dumps(copies))
    return path


def checksum(key: str, work: Path) -> str | None:
    """Of the copy that the study would use, or last used if the cache has been emptied."""
    if pinned := find_source(key).sha256:
        return pinned
    from lumpwise.data.retrieve import cache_path

    cached = cache_path(key)
    return _digest(cached) if cached.exists() else _noted(key, work).get("latest")


def edition(key: str, work: Path) -> str | None:
    """What stands for a source in a key."""
    current = checksum(key, work)
    is_first = find_source(key).sha256 is None and _noted(key, work).get("first") in (None, current)
    return None if is_first else current


def _note(key: str, work: Path) -> Path:
    return work / "retrieve" / f"{key}.json"


def _noted(key: str, work: Path) -> dict[str, str]:
    note = _note(key, work)
    return json.loads(note.read_text(encoding="utf-8")) if note.exists() else {}


def _digest(path: Path) -> str:
    status = path.stat()
    return _digest_once(path, status.st_size, status.st_ctime_ns)


@cache
def _digest_once(path: Path, size: int, changed_ns: int) -> str:
    """An archive has gigabytes, and every climate year asks."""
    return files.sha256(path)
