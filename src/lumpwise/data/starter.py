"""A small dataset and study to edit, for `lumpwise init`."""

import re
import shutil
from pathlib import Path

import yaml

from lumpwise import bundle
from lumpwise.errors import InputError
from lumpwise.files import atomic

STUDY_FILE = "study.yaml"
_TEMPLATE = bundle.DATA / "starter"


def write_starter(folder: Path | str) -> Path:
    """Write study.yaml and dataset/ into `folder`, and return the study's path.

    The folder may hold other files. If either name is taken, nothing is written.
    """
    folder = Path(folder)
    dataset, study = folder / "dataset", folder / STUDY_FILE
    if taken := [path for path in (dataset, study) if path.exists() or path.is_symlink()]:
        raise InputError(
            f"{path} already exists, and is left as it is. Name another folder, or move it away."
            for path in taken
        )
    try:
        with atomic(study) as study_draft, atomic(dataset) as dataset_draft:
            study_draft.write_text(_study_text(folder), encoding="utf-8")
            # Contents only: the files of an installed package may be read-only.
            for file in (_TEMPLATE / "dataset").rglob("*.*"):
                copy = dataset_draft / file.relative_to(_TEMPLATE / "dataset")
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Name a folder that you may write to."
        ) from error
    return study


def _study_text(folder: Path) -> str:
    """The study, named after its folder as far as that can name a results folder."""
    name = re.sub(r"[^\w .+-]+", "-", folder.resolve().name)[:80].strip(" .+-") or "starter"
    template = (_TEMPLATE / STUDY_FILE).read_text(encoding="utf-8")
    return template.replace(
        "name: starter\n", yaml.safe_dump({"name": name}, allow_unicode=True, width=200)
    )
