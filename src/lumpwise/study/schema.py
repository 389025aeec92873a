"""Every key of a study file."""

import re
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator

from lumpwise.data.recipes.settings import Recipe
from lumpwise.data.settings import SystemSettings
from lumpwise.markets.designs.cost_allocation.settings import CostAllocationSettings
from lumpwise.markets.designs.cross_border.settings import CrossBorderSettings
from lumpwise.markets.designs.price_cap.settings import PriceCapSettings
from lumpwise.markets.designs.subsidised_entry.settings import SubsidisedEntrySettings
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.sweep_settings import LoadSweepSettings
from lumpwise.report.settings import ReportSettings
from lumpwise.settings import Settings, StudyPath
from lumpwise.solve.settings import SolverSettings

Section = TypeVar("Section", bound=Settings)


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w([\w .+-]{0,78}[\w+-])?", name):
        raise ValueError(
            f"{name!r} cannot name a results folder: use up to 80 letters, digits, "
            "spaces and . _ + -, starting with a letter or digit"
        )
    return name


Name = Annotated[str, AfterValidator(_folder_name)]
DatasetSource = Annotated[
    Annotated[StudyPath, Tag("path")] | Annotated[Recipe, Tag("recipe")],
    Discriminator(lambda value: "recipe" if isinstance(value, dict | Settings) else "path"),
]


class _Identity(Settings):
    name: Name = "study"
    """Results go to `results/<name>/`. Default: the file's stem."""
    description: str | None = None
    """A sentence on what the study asks, shown in the report."""
    dataset: DatasetSource
    """A dataset folder, a PyPSA network, or a recipe that builds a dataset."""
    mirror: str | None = None
    """A folder or base URL with copies of the downloads. Default: `LUMPWISE_MIRROR`."""
    climate_years: list[int] | None = Field(None, min_length=1)
    """Climate years to solve, each in a job of its own. Default: all."""

    @field_validator("climate_years")
    @classmethod
    def _each_once(cls, years: list[int] | None) -> list[int] | None:
        return years and sorted(set(years))


class Study(MarketSettings, SystemSettings, _Identity):
    """One study, or one of its scenarios. Only `dataset` is required."""

    solver: SolverSettings = SolverSettings()
    """How the plans are found."""
    price_cap: PriceCapSettings | None = None
    """Cap energy prices below VOLL, and find the missing money. A bare number is the cap."""
    cross_border: CrossBorderSettings | None = None
    """Let plants sell capacity across borders, and compare one auction with national ones."""
    subsidised_entry: SubsidisedEntrySettings | None = None
    """Subsidise a candidate plant, with and without a minimum offer price rule."""
    cost_allocation: CostAllocationSettings | None = None
    """Compare ways of passing a capacity market's cost on to a zone's consumers."""
    load_sweep: LoadSweepSettings | None = None
    """Solve and settle again over a range of loads, as in the paper's Figures 2 to 4."""
    report: ReportSettings = ReportSettings()
    """What the report shows."""
    scenarios: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Named variants, each overriding some keys. They share every solve that they can."""
    relative_to: StudyPath | None = None
    """The folder that the study's paths start from. Default: the file's own."""

    def section(self, kind: type[Section]) -> Section:
        """Only the keys that one stage depends on, so that no other key makes it run again."""
        return kind.model_construct(**{key: getattr(self, key) for key in kind.model_fields})
