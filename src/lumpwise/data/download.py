"""Download one address, with progress and patience."""

import logging
import re
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

logger = logging.getLogger("lumpwise.progress")

MAX_DOWNLOAD_BYTES = 20 * 10**9
_CHUNK_BYTES = 1 << 18
_PROGRESS_SECONDS = 2.0
_WORTH_RETRYING = (408, 425, 429, 500, 502, 503, 504)


@dataclass(frozen=True)
class Patience:
    """How long to keep trying one address. The wait doubles after each attempt."""

    attempts: int = 4
    first_wait_seconds: float = 1.0
    longest_wait_seconds: float = 120.0
    silence_seconds: float = 30.0


class FetchError(Exception):
    """Why one address did not give the file."""


class _PassingError(FetchError):
    """A failure that another attempt may not meet."""

    def __init__(self, reason: str, retry_after_seconds: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after_seconds = retry_after_seconds


def without_secrets(address: str) -> str:
    """An address fit for logs: without a user, a password or a query, which may be a token."""
    return re.sub(r"(?<=://)[^/]*@|\?.*", "", address) if "://" in address else address


def download(url: str, path: Path, size_bytes: int | None, patience: Patience) -> None:
    """Save `url` as `path`, or raise `FetchError` once the attempts are used up."""
    import tenacity

    back_off = tenacity.wait_exponential(multiplier=patience.first_wait_seconds)

    def wait_seconds(state: tenacity.RetryCallState) -> float:
        asked = getattr(state.outcome and state.outcome.exception(), "retry_after_seconds", 0.0)
        return min(max(back_off(state), asked), patience.longest_wait_seconds)

    def announce(state: tenacity.RetryCallState) -> None:
        reason = state.outcome and state.outcome.exception()
        logger.info("%s: %s; trying again in %.0f s", path.name, reason, state.upcoming_sleep)

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_PassingError),
        stop=tenacity.stop_after_attempt(patience.attempts),
        wait=wait_seconds,
        before_sleep=announce,
        reraise=True,
    )
    try:
        retrying(_attempt, url, path, size_bytes, patience)
    except _PassingError as error:
        raise FetchError(f"{error}, after {patience.attempts} attempts") from error


def _attempt(url: str, path: Path, size_bytes: int | None, patience: Patience) -> None:
    import requests

    try:
        with requests.get(url, stream=True, timeout=patience.silence_seconds) as response:
            status = f"HTTP {response.status_code} {response.reason}"
            if response.status_code in _WORTH_RETRYING:
                raise _PassingError(status, _seconds(response.headers.get("Retry-After", "")))
            if response.status_code != 200:
                raise FetchError(status)
            stated = response.headers.get("Content-Length", "")
            total_bytes = size_bytes or (int(stated) if stated.isdecimal() else None)
            _save(response.iter_content(_CHUNK_BYTES), path, size_bytes, total_bytes)
    except requests.exceptions.SSLError as error:
        raise FetchError(
            "no secure connection; behind a proxy, set REQUESTS_CA_BUNDLE to its certificate"
        ) from error
    except requests.Timeout as error:
        raise _PassingError(f"no answer in {patience.silence_seconds:g} s") from error
    except requests.exceptions.ChunkedEncodingError as error:
        raise _PassingError("the connection was cut") from error
    except requests.ConnectionError as error:
        raise _PassingError("the connection failed") from error
    except requests.RequestException as error:
        raise FetchError(f"the request failed ({type(error).__name__})") from error


def _save(
    chunks: Iterable[bytes], path: Path, size_bytes: int | None, total_bytes: int | None
) -> None:
    of_total = f" of {total_bytes / 1e6:,.1f}" if total_bytes else ""
    limit_bytes = size_bytes or MAX_DOWNLOAD_BYTES
    received, shown_at = 0, time.monotonic()
    with path.open("wb") as handle:
        for chunk in chunks:
            received += handle.write(chunk)
            if received > limit_bytes:
                raise FetchError(f"not the right file: it has more than {limit_bytes:,} bytes")
            if time.monotonic() - shown_at > _PROGRESS_SECONDS:
                logger.info("%s: %s%s MB", path.name, f"{received / 1e6:,.1f}", of_total)
                shown_at = time.monotonic()
    # Without a Content-Length, a cut connection looks like the end of the file.
    if size_bytes and received < size_bytes:
        raise _PassingError(f"only {received:,} of {size_bytes:,} bytes came")
    logger.info("%s: %s%s MB", path.name, f"{received / 1e6:,.1f}", of_total)


def _seconds(retry_after: str) -> float:
    """The wait that a Retry-After header asks for, in seconds or as a date."""
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return Retry().parse_retry_after(retry_after)
    except InvalidHeader:
        return 0.0
