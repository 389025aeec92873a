"""The public files that recipes are built from, as data/catalogue.csv lists them."""

import csv
from dataclasses import dataclass
from functools import cache

from lumpwise import bundle
from lumpwise.data.names import suggestion
from lumpwise.errors import InputError

CATALOGUE = bundle.DATA / "catalogue.csv"


@dataclass(frozen=True)
class Source:
    """One file. `file` is its path in the cache and in a mirror."""

    key: str
    file: str
    urls: tuple[str, ...]
    sha256: str | None = None
    size_bytes: int | None = None
    licence: str = ""
    credit: str = ""


@cache
def catalogue() -> dict[str, Source]:
    with CATALOGUE.open(encoding="utf-8", newline="") as handle:
        return {
            row["key"]: Source(
                key=row["key"],
                file=row["file"],
                urls=tuple(url for url in (row["url"], row["fallback_url"]) if url),
                sha256=row["sha256"] or None,
                size_bytes=int(row["bytes"]) if row["bytes"] else None,
                licence=row["licence"],
                credit=row["credit"],
            )
            for row in csv.DictReader(handle)
        }


def find_source(key: str) -> Source:
    if key not in catalogue():
        raise InputError(f"{CATALOGUE} has no source {key!r}.{suggestion(key, catalogue())}")
    return catalogue()[key]
