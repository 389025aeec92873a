"""Which climate years a study runs."""

from pathlib import Path

from lumpwise.data.years import climate_years
from lumpwise.errors import InputError
from lumpwise.study.schema import Study


def chosen_years(study: Study) -> list[int]:
    """Those that it names, which its dataset must have, or else the dataset's own."""
    source = study.dataset
    if isinstance(source, Path):
        if not source.exists():
            raise InputError(
                f"dataset: {source} does not exist. Paths start from the study file's folder."
            )
        known = default = climate_years(source)
    else:
        known, default = source.climate_years(), source.default_years()
    if unknown := [year for year in study.climate_years or [] if year not in known]:
        listed = str(known)[1:-1] if len(known) < 12 else f"{known[0]} to {known[-1]}"
        raise InputError(
            f"climate_years: the dataset has no {str(unknown)[1:-1]}. Choose from {listed}."
        )
    return study.climate_years or default
