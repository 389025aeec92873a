"""From a dataset and a study's settings to one climate year's system."""

import json
import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lumpwise.data.changes.adding import add_rows
from lumpwise.data.changes.borders import cut_region
from lumpwise.data.changes.flow_based import change_ram, merge_columns, without_replaced_links
from lumpwise.data.changes.idle import idle_changes
from lumpwise.data.changes.merging import merge_zones
from lumpwise.data.changes.settings import ValueChanges
from lumpwise.data.changes.values import change_values
from lumpwise.data.columns import TEXT, Arrays, filled
from lumpwise.data.dataset import Dataset
from lumpwise.data.dumping import paid_dumping
from lumpwise.data.flow_based.assembly import with_flow_based
from lumpwise.data.layout import COMPONENTS
from lumpwise.data.levels import unreachable_levels
from lumpwise.data.names import some
from lumpwise.data.region import find_zones
from lumpwise.data.row_series import with_own_columns
from lumpwise.data.schema import complete, labels
from lumpwise.data.settings import SystemSettings
from lumpwise.data.steps import choose_steps
from lumpwise.data.system_values import PATH_DEFAULTS, system_values
from lumpwise.errors import InputError
from lumpwise.model.system import System, make_system

logger = logging.getLogger(__name__)


def prepare_year(
    dataset: Dataset, climate_year: int, settings: SystemSettings, target_year: int | None = None
) -> System:
    """The system that a study solves for one climate year of a valid dataset.

    Args:
        dataset: As `read_dataset` or `validate_dataset` gives it.
        climate_year: One of `dataset.years`.
        settings: The study's zones, time steps and changes.
        target_year: Take that year's tables and changes. Every plant is kept, with its `first_year`
            and `last_year`. Without it, the plants' columns for target years are not used.

    Returns:
        A system whose attribute `about` is the dataset's `About` as JSON, with its `warnings`.

    Examples:
        >>> dataset = generate_dataset(zones=2, hours=24)
        >>> prepare_year(dataset, 1, SystemSettings(time={"step_hours": 6})).sizes["time"]
        4
    """
    if climate_year not in dataset.years:
        raise InputError(
            f"climate_years: the dataset has no {climate_year}. It has {some(dataset.years, 40)}."
        )
    warnings: list[str] = []
    overlays = json.dumps(sorted(map(int, dataset.target_years)))
    dataset = _as_studied(dataset, climate_year, target_year, settings, warnings)

    year = dataset.years[climate_year]
    steps = choose_steps(year.hours, settings.time)
    is_window = steps.year_share < 1
    if is_window and settings.storage_end == "free" and not dataset.storage.cyclic.all():
        warnings.append("In a window, storage must end at its initial level: `free` is not used.")
    system = make_system(
        steps.starts(pd.DatetimeIndex(year.demand.index)),
        labels(dataset.zones),
        climate_year=climate_year,
        year_share=steps.year_share,
        **system_values(dataset, year, steps, settings),
    )
    if problems := unreachable_levels(system):
        raise InputError(problems)
    if len(dataset.flow_based):
        system = with_flow_based(system, dataset.flow_based, year, steps, warnings)
    if target_year is not None:
        system = system.assign_attrs(target_year=target_year, dataset_target_years=overlays)
    if settings.national_by == "zone":
        system = system.assign_attrs(national_by="zone")
    warnings += paid_dumping(system)
    for warning in warnings:
        logger.warning(warning)
    about = dataset.about.model_dump() | {"warnings": [*dataset.warnings, *warnings]}
    return system.assign_attrs(about=json.dumps(about))


def _as_studied(
    source: Dataset,
    climate_year: int,
    target_year: int | None,
    settings: SystemSettings,
    warnings: list[str],
) -> Dataset:
    """One year of the dataset with the study's changes, cut to its zones."""
    changes = settings.changes
    dataset = source.in_target_year(target_year)
    dataset = complete(replace(dataset, years={climate_year: dataset.years[climate_year]}))
    dataset = _with_voll(dataset, settings.voll, warnings)
    applied: dict[str, ValueChanges] = {"changes": changes}
    if target_year is not None and target_year in changes.target_years:
        applied[f"changes.target_years.{target_year}"] = changes.target_years[target_year]
    for place, part in applied.items():
        dataset = add_rows(dataset, part.add, place, warnings)
    dataset = _with_kinds(with_own_columns(dataset))
    others = [] if target_year is None else [source, *source.target_years.values()]
    for place, part in applied.items():
        dataset = change_values(dataset, part, place, others if part is changes else ())
        dataset = change_ram(dataset, part.flow_based, place, others if part is changes else ())
    if target_year is None:
        dataset = _without_target_years(dataset, source, settings, warnings)

    coupled = dataset
    if settings.coupling != "flow_based":
        coupled = replace(dataset, flow_based=pd.DataFrame())
    elif len(dataset.flow_based):
        coupled = without_replaced_links(dataset, changes, settings.zones, warnings)
        coupled = merge_columns(coupled, changes.merge_zones, warnings)
    merged = merge_zones(coupled, changes.merge_zones, warnings)
    wanted = find_zones(merged, settings.zones or labels(merged.zones), "zones")
    warnings += idle_changes(dataset, applied, changes, wanted)
    return cut_region(merged, wanted, changes, warnings)


def _with_voll(dataset: Dataset, voll: float, warnings: list[str]) -> Dataset:
    zones = Arrays(dataset.zones)
    own_voll = zones.zone[~np.isnan(zones.voll) & (zones.voll != voll)]
    if len(own_voll) and voll != SystemSettings().voll:
        warnings.append(
            f"voll: {voll:g} does not apply in {some(own_voll)}, which the dataset gives "
            "a voll of their own."
        )
    return replace(dataset, zones=dataset.zones.assign(voll=filled(zones.voll, voll)))


def _with_kinds(dataset: Dataset) -> Dataset:
    """Noted before any change, so that a candidate which the study forbids is still `new`."""
    tables: dict[str, Any] = {}
    for name in COMPONENTS:
        table = getattr(dataset, name)
        kinds = np.where(Arrays(table).max_build_mw > 0, "new", "existing")
        tables[name] = table.assign(kind=pd.array(kinds.tolist(), TEXT))
    return replace(dataset, **tables)


def _without_target_years(
    dataset: Dataset, source: Dataset, settings: SystemSettings, warnings: list[str]
) -> Dataset:
    plants = Arrays(dataset.plants)
    given = [column for column in PATH_DEFAULTS if not np.isnan(plants[column]).all()]
    unused = [f"the plants' {column}" for column in given]
    unused += [f"the dataset's target_years/{year}" for year in source.target_years]
    unused += [f"changes.target_years.{year}" for year in settings.changes.target_years]
    if unused:
        warnings.append(f"The study has no target_years, so it does not use {some(unused)}.")
    return replace(dataset, plants=dataset.plants.assign(**dict.fromkeys(given, np.nan)))
