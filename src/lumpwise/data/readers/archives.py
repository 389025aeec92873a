"""Check and unpack .7z and .zip archives, which may write nowhere but in their folder."""

import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from lumpwise.errors import InputError

ARCHIVE_SUFFIXES = (".7z", ".zip")
MAX_UNPACKED_BYTES = 50 * 10**9


class _Member(NamedTuple):
    name: str
    size_bytes: int
    is_link: bool


def archive_fault(path: Path, *, thorough: bool) -> str | None:
    """Why `path` is no whole archive. Its index is read, and if `thorough` every member's CRC."""
    try:
        with _opened(path) as archive:
            damaged = archive.testzip() if thorough else None
    except InputError as error:
        return f"it is no whole archive ({error.__cause__})"
    return f"its member {damaged} is damaged" if damaged else None


def extract(path: Path, patterns: list[str], folder: Path) -> dict[str, list[Path]]:
    """Unpack the files whose name matches a pattern, in any letter case and at any depth.

    Returns each pattern's files. An archive with a link, or with a path that leads out of
    `folder`, is refused before anything is written.
    """
    with _opened(path) as archive:
        members = _members(archive)
        if unsafe := [member.name for member in members if _is_unsafe(member)]:
            raise InputError(
                f"{path} holds a link, or a path that leads out of its folder: {unsafe[0]}. "
                "Nothing was unpacked. Delete it, and fetch it again from its publisher."
            )
        found = {pattern: _matching(members, pattern) for pattern in patterns}
        if missing := [pattern for pattern in patterns if not found[pattern]]:
            raise InputError(f"{path} holds no file named {pattern}." for pattern in missing)
        wanted = {member.name: member.size_bytes for some in found.values() for member in some}
        if sum(wanted.values()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to more than {MAX_UNPACKED_BYTES // 10**9} GB.")
        if isinstance(archive, zipfile.ZipFile):
            archive.extractall(folder, list(wanted))
        else:
            archive.extract(folder, list(wanted))
    return {pattern: [folder / member.name for member in some] for pattern, some in found.items()}


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import py7zr

    try:
        with (py7zr.SevenZipFile if path.suffix == ".7z" else zipfile.ZipFile)(path) as archive:
            yield archive
    except InputError:
        raise
    # Each decompressor has errors of its own for damaged data.
    except Exception as error:
        raise InputError(
            f"Cannot unpack {path} ({error}). If it is damaged, delete it, so that it is fetched "
            "again."
        ) from error


def _members(archive: Any) -> list[_Member]:
    if isinstance(archive, zipfile.ZipFile):
        return [
            _Member(info.filename, info.file_size, stat.S_ISLNK(info.external_attr >> 16))
            for info in archive.infolist()
        ]
    return [
        _Member(info.filename, info.uncompressed, info.is_symlink or info.is_junction)
        for info in archive.files
    ]


def _is_unsafe(member: _Member) -> bool:
    # Windows' rules are the wider: either slash parts a path, and a drive anchors it.
    name = PureWindowsPath(member.name)
    return member.is_link or bool(name.anchor) or ".." in name.parts


def _matching(members: list[_Member], pattern: str) -> list[_Member]:
    return sorted(
        member
        for member in members
        if fnmatchcase(PureWindowsPath(member.name).name.casefold(), pattern.casefold())
    )
