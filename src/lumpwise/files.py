"""Files that appear whole or not at all, and the two formats that stages hand to each other."""

from __future__ import annotations

import hashlib
import io
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PARTIAL_PREFIX = ".partial-"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path, for a file or a folder, that becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=PARTIAL_PREFIX, dir=path.parent))
    draft = scratch / path.name
    try:
        yield draft
        for file in draft.rglob("*") if draft.is_dir() else [draft]:
            if file.is_file():
                # Network file systems report a full disk only when flushed.
                with file.open("rb+") as handle:
                    os.fsync(handle.fileno())
        if path.is_dir():
            path.rename(scratch / f"{path.name}.replaced")
        draft.replace(path)
    except (OSError, RuntimeError):
        # HDF5 reports a full disk as any other fault. One more write tells them apart.
        with (draft if draft.is_file() else scratch / "probe").open("ab") as handle:
            handle.write(bytes(1 << 16))
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def link(source: Path, path: Path) -> None:
    """Give a finished file a second name, without a second copy where the disk allows."""
    with atomic(path) as draft:
        try:
            draft.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, draft)


def sha256(path: Path) -> str:
    with path.open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_arrays(path: Path, arrays: xr.Dataset) -> None:
    """Save labelled arrays as compressed netCDF, at full precision."""
    # Series repeat whole numbers, which deflate finds faster when their bytes are not shuffled.
    deflate = {"zlib": True, "complevel": 1, "shuffle": False}
    # NaN is saved as it is, so reading need not search every array for a fill value.
    encoding = {
        name: {"_FillValue": None} | (deflate if array.ndim > 1 and array.size else {})
        for name, array in arrays.variables.items()
        if array.dtype.kind == "f"
    }
    with atomic(path) as draft:
        arrays.drop_encoding().to_netcdf(draft, engine="netcdf4", encoding=encoding)


def read_arrays(path: Path) -> xr.Dataset:
    import xarray as xr

    return xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)


def write_tables(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Save named tables as one zip of Parquet files, so that they appear together."""
    with atomic(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, table in tables.items():
            archive.writestr(f"{name}.parquet", table.to_parquet(index=False))


def read_tables(path: Path) -> dict[str, pd.DataFrame]:
    from pyarrow.parquet import ParquetFile

    with zipfile.ZipFile(path) as archive:
        return {
            name.removesuffix(".parquet"): ParquetFile(io.BytesIO(archive.read(name)))
            .read(use_threads=False)
            .to_pandas(use_threads=False)
            for name in archive.namelist()
        }
