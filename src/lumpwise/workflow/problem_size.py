"""The size of a study's climate years, from which its jobs' needs are estimated."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from lumpwise.workflow.runs import YearRun

if TYPE_CHECKING:
    from lumpwise.model.system import System


@dataclass(frozen=True)
class ProblemSize:
    """One climate year."""

    zones: float
    plants: float
    storages: float
    links: float
    steps: float
    hours: float
    is_structured: bool = True
    """Whether the structured engine solves it, and not HiGHS or another solver."""
    may_be_structured: bool = True
    """Whether it could, as it does for a small joint plan that asks for workers."""

    @property
    def columns(self) -> float:
        return self.steps * (self.plants + 2 * self.zones + self.links + 4 * self.storages)

    def with_zones(self, zones: float) -> Self:
        """A system of this kind with another number of zones."""
        share = zones / self.zones
        return replace(
            self,
            zones=zones,
            plants=share * self.plants,
            storages=share * self.storages,
            links=share * self.links,
        )


EUROPE = ProblemSize(zones=55, plants=390, storages=76, links=194, steps=8760, hours=8760)

_measured: dict[tuple[Path, str], ProblemSize] = {}


def size_of(year: YearRun) -> ProblemSize:
    """Measured on the prepared system, or guessed while its data are yet to be downloaded."""
    if _key(year) in _measured:
        return _measured[_key(year)]
    if year.system.exists():
        import xarray as xr

        with xr.open_dataset(year.system, engine="netcdf4", decode_timedelta=False) as system:
            return measure(year, system)
    if year.sources:
        return _guess(year)
    from lumpwise.workflow.building import prepare

    return measure(year, prepare(year))


def measure(year: YearRun, system: "System") -> ProblemSize:
    """Remembered, so that a year that was checked is not read again for its size."""
    from lumpwise.solve.selection import choose_engine, supports_structured

    solver, sizes = year.study.solver, system.sizes
    engine = choose_engine(system, solver) if solver.engine == "auto" else solver.engine
    size = ProblemSize(
        zones=sizes["zone"],
        plants=sizes["plant"],
        storages=sizes["storage"],
        links=sizes["link"],
        steps=sizes["time"],
        hours=float(system.hours.values.sum()),
        is_structured=engine == "structured",
        may_be_structured=supports_structured(system, solver),
    )
    return _measured.setdefault(_key(year), size)


def _guess(year: YearRun) -> ProblemSize:
    from lumpwise.solve.selection import names_solver

    study, engine = year.study, year.study.solver.engine
    assert not isinstance(study.dataset, Path)
    zones, stored_hours = study.dataset.size()
    hours = study.time.hours or stored_hours - study.time.start_hour
    is_structured = engine == "structured" or (engine == "auto" and not names_solver(study.solver))
    return replace(
        EUROPE.with_zones(len(study.zones or range(zones))),
        steps=max(1, hours / (study.time.step_hours or 1)),
        hours=hours,
        is_structured=is_structured,
        may_be_structured=is_structured,
    )


def _key(year: YearRun) -> tuple[Path, str]:
    return year.system, year.study.solver.model_dump_json()
