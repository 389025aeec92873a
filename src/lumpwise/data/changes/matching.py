"""Which of a study's keys applies to each row of a table."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from lumpwise.data.names import name_key, suggestion


def matches(pattern: str, label: str) -> bool:
    """`*` stands for any text, and `A<>B` for `A>B` and `B>A`."""
    left, both_ways, right = pattern.partition("<>")
    if both_ways:
        return matches(f"{left}>{right}", label) or matches(f"{right}>{left}", label)
    expression = ".*".join(map(re.escape, re.split(r"\*+", name_key(pattern))))
    return re.fullmatch(expression, name_key(label)) is not None


def unmatched(
    patterns: Mapping[str, Any] | Sequence[str], labels: Sequence[str], place: str
) -> list[str]:
    """A problem for each pattern that matches no label."""
    problems = []
    for pattern in patterns:
        if not any(matches(pattern, label) for label in labels):
            fuller = (f"*:{pattern}", f"{pattern}:*")
            meant = [full for full in fuller if any(matches(full, label) for label in labels)]
            hint = f" Did you mean {meant[0]!r}?" if meant else suggestion(pattern, labels)
            problems.append(f"{place}: {pattern!r} matches nothing.{hint}")
    return problems


def choose(
    values: Mapping[str, Any], labels: Sequence[str], place: str, problems: list[str]
) -> dict[int, str]:
    """By position in `labels`, the most specific pattern that matches, where one does.

    The order of keys never matters, since a scenario's keys are merged into the study's.
    """
    ranked = sorted(values, key=lambda pattern: (_specificity(pattern), pattern), reverse=True)
    chosen = {}
    clashes: dict[tuple[str, str], str] = {}
    for position, label in enumerate(labels):
        if found := [pattern for pattern in ranked if matches(pattern, label)]:
            best = chosen[position] = found[0]
            for rival in found[1:]:
                if _specificity(rival) == _specificity(best) and values[rival] != values[best]:
                    clashes.setdefault((rival, best), label)
    problems += [
        f"{place}: {first!r} and {second!r} disagree about {label}. Give it a key of its own."
        for (first, second), label in clashes.items()
    ]
    return chosen


def _specificity(pattern: str) -> tuple[int, int, bool]:
    """Parts named in full count first, then parts named partly, then naming one direction."""
    parts = re.split("<>|>|:", name_key(pattern), maxsplit=1)
    whole = sum("*" not in part for part in parts)
    partly = sum("*" in part and part.strip("*") != "" for part in parts)
    return whole, partly, "<>" not in pattern
