"""Names as people type them: letter case and spaces do not tell two apart."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

BORDER_AGENTS = ("border market", "border offset")
"""The made-up technologies that stand for a neighbour whose price is fixed."""

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u2060\ufeff]")


def tidy(name: object) -> str:
    """A name without invisible characters, and with single spaces inside it only."""
    text = str(name)
    if not (text.isascii() and text.isprintable()):
        text = _INVISIBLE.sub("", unicodedata.normalize("NFC", text))
    return " ".join(text.split())


def name_key(name: object) -> str:
    """What two spellings of one zone, technology or fuel have in common."""
    return tidy(name).casefold().replace(" ", "")


def header_key(name: object) -> str:
    """What two spellings of one column or table have in common: `Capacity (MW)`, `capacity_mw`."""
    return _header_key(str(name))


@lru_cache(maxsize=4096)  # each heading and file name is compared with every known one
def _header_key(text: str) -> str:
    return re.sub(r"[\W_]", "", name_key(text))


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` most likely misspells."""
    key, by_key = name_key(name), {name_key(entry): entry for entry in known}
    close = difflib.get_close_matches(key, by_key, n=len(by_key) or 1, cutoff=cutoff)
    return next((by_key[other] for other in close if _parts_are_close(key, other, cutoff)), None)


def _parts_are_close(key: str, other: str, cutoff: float) -> bool:
    """A shared zone alone does not make `North:Nuclear` a misspelling of `North:Coal`."""
    own, others = key.split(":"), other.split(":")
    return len(own) != len(others) or all(
        difflib.SequenceMatcher(None, b, a).ratio() >= cutoff
        for a, b in zip(own, others, strict=True)
    )


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence to end an error with: the nearest known name, or else some of them."""
    known = list(dict.fromkeys(known))
    if match := nearest(name, known):
        return f" Did you mean {match!r}?"
    return f" Known: {some(known)}." if known else ""


def some(names: Iterable[object], limit: int = 12) -> str:
    """Names joined by commas, cut short where there are many."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more
