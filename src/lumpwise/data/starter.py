"""A small dataset and study to edit, for `lumpwise init`."""

import shutil
from pathlib import Path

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
            # Contents only: the files of an installed package may be read-only.
            shutil.copyfile(_TEMPLATE / STUDY_FILE, study_draft)
            for file in (_TEMPLATE / "dataset").rglob("*.*"):
                copy = dataset_draft / file.relative_to(_TEMPLATE / "dataset")
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Name a folder that you may write to."
        ) from error
    return study
