"""Where each stage of a study keeps its file.

A file under `work/` is named for a key: a digest of all that it depends on. A changed input so
names a file that does not exist yet, an unchanged one names the file that does, and scenarios
that agree share it.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from lumpwise import files, versions
from lumpwise.data import layout
from lumpwise.data.recipes import settings as recipes
from lumpwise.data.settings import SystemSettings
from lumpwise.errors import InputError
from lumpwise.joint.settings import probabilities
from lumpwise.markets.designs.registry import PAPERS
from lumpwise.markets.settings import MarketSettings
from lumpwise.path.settings import PathSettings
from lumpwise.study.loading import StudyFile
from lumpwise.study.schema import Study
from lumpwise.study.years import chosen_years
from lumpwise.workflow import downloads
from lumpwise.workflow.record import read_record

RESULTS = Path("results")
MODELS = ("continuous", "convex_hull", "discrete")


def key_of(*parts: Any) -> str:
    def plain(part: Any) -> Any:
        # Without defaults, so that a key added by a later release changes no digest.
        if isinstance(part, BaseModel):
            return type(part).__name__, part.model_dump(mode="json", exclude_defaults=True)
        return str(part)

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:12]


@dataclass(frozen=True, eq=False)
class Run:
    """A study, or one of its scenarios, with the folders that it writes."""

    study: Study
    scenario: str | None = None
    results: Path = RESULTS

    @property
    def home(self) -> Path:
        return self.results / self.study.name

    @property
    def work(self) -> Path:
        return self.home / "work"

    @property
    def folder(self) -> Path:
        return self.home / "scenarios" / self.scenario if self.scenario else self.home

    @property
    def title(self) -> str:
        return f"{self.study.name}, {self.scenario}" if self.scenario else self.study.name

    @cached_property
    def years(self) -> list["YearRun"]:
        """Each climate year, in each target year if the study has them."""
        targets = self.study.target_years or (None,)
        return [YearRun(self, year, target) for year in self.climate_years for target in targets]

    @cached_property
    def sampled(self) -> "Run":
        """The run in the time steps in which outages are sampled. Only its systems are made."""
        if (step_hours := self.study.sampling.step_hours) is None:
            return self
        time = self.study.time.model_copy(update={"step_hours": step_hours})
        return replace(self, study=self.study.model_copy(update={"time": time}))

    @cached_property
    def climate_years(self) -> list[int]:
        return chosen_years(self.study)

    @cached_property
    def plans(self) -> dict[int, "SharedPlan"]:
        """By climate year."""
        return {
            each: self.joint
            or SharedPlan([year for year in self.years if year.climate_year == each], {each: 1.0})
            for each in self.climate_years
        }

    @cached_property
    def weights(self) -> dict[int, float]:
        return probabilities(self.study.weights, self.climate_years)

    @cached_property
    def joint(self) -> "SharedPlan | None":
        return SharedPlan(self.years, self.weights) if self.study.plan == "joint" else None

    @cached_property
    def papers(self) -> dict[str, Path]:
        """The tables of each paper's own model that the study asks for."""
        return {
            name: self.work / "theory" / f"{name}-{key_of(theory, versions.PACKAGE_VERSION)}.zip"
            for name in PAPERS
            if (theory := getattr(getattr(self.study, name), "theory", None)) is not None
        }

    @property
    def tables(self) -> list[Path]:
        """Those that belong to no single climate year."""
        shared = [plan for plan in dict.fromkeys(self.plans.values()) if plan.is_shared]
        return [*self.papers.values(), *(file for plan in shared for file in plan.tables)]

    @property
    def outputs(self) -> list[Path]:
        """All that aggregation reads."""
        by_year = [file for year in self.years for file in year.outputs]
        return list(dict.fromkeys([*self.tables, *by_year]))

    @property
    def networks(self) -> dict[Path, Path]:
        """Each exported PyPSA network, and the user's copy of it."""
        return {
            network: self.folder / "networks" / year.part(model)
            for year in self.years
            for model, network in year.networks.items()
        }

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that changes the results or how they are described."""
        described = self.study.model_dump(
            mode="json",
            exclude_defaults=True,
            exclude={"dataset", "mirror", "report", "scenarios", "relative_to", "joint"},
        )
        tables = [[file.name for file in year.tables] for year in self.years]
        others = [*self.tables, *(file for year in self.years for file in year.assessments)]
        others += [file for year in self.years for file in year.plan.variants]
        names = [file.name for file in others]
        return key_of(tables, names, described, self.weights, versions.RESULTS_FORMAT_VERSION)

    def matches_record(self) -> bool:
        """Whether what the folder holds was made from these inputs."""
        return read_record(self.folder).get("fingerprint") == self.fingerprint

    @cached_property
    def results_stamp(self) -> Path:
        return self._stamp("results", self.fingerprint)

    @cached_property
    def report_stamp(self) -> Path:
        report = self.study.report
        shapes = [files.sha256(file) for file in report.shapes.files] if report.shapes else None
        return self._stamp("report", key_of(self.fingerprint, report, shapes))

    @property
    def networks_stamp(self) -> Path:
        return self._stamp("networks", self.fingerprint)

    @property
    def stamps(self) -> list[Path]:
        return [self.results_stamp, self.networks_stamp, self.report_stamp]

    def _stamp(self, stage: str, key: str) -> Path:
        """Results have fixed names, so an empty file says which key they were last made for."""
        return self.work / "stamps" / (self.scenario or "_") / f"{stage}-{key}"


@dataclass(frozen=True, eq=False)
class YearRun:
    """One climate year of a run, in one target year if it has them."""

    run: Run
    climate_year: int
    target_year: int | None = None

    @property
    def title(self) -> str:
        return f"{self.climate_year}" + (f" in {self.target_year}" if self.target_year else "")

    @property
    def along_path(self) -> list["YearRun"]:
        """This climate year in every target year."""
        return [year for year in self.run.years if year.climate_year == self.climate_year]

    def part(self, model: str) -> str:
        """The name of its solution's file, among those of other years."""
        return f"{self.title.replace(' in ', '-')}-{model}.nc"

    @property
    def study(self) -> Study:
        return self.run.study

    @cached_property
    def checksums(self) -> dict[str, str]:
        source = self.study.dataset
        if isinstance(source, Path):
            inputs = layout.input_files(source, self.climate_year)
            root = source if source.is_dir() else source.parent
            return {file.relative_to(root).as_posix(): files.sha256(file) for file in inputs}
        inputs = recipes.input_files(source)
        return {f"data/{file.parent.name}/{file.name}": files.sha256(file) for file in inputs}

    @property
    def sources(self) -> list[str]:
        """The catalogue's key of each download that the dataset is built from."""
        return [] if isinstance(self.study.dataset, Path) else self.study.dataset.sources()

    @cached_property
    def _data_key(self) -> str:
        recipe = None if isinstance(self.study.dataset, Path) else self.study.dataset
        editions = [downloads.edition(key, self.run.work) for key in self.sources]
        return key_of(recipe, self.checksums, editions, self.climate_year, versions.MODEL_VERSION)

    def require_unchanged(self, file: str) -> None:
        """Call after reading inputs: once saved, a file is trusted to be what its name says."""
        if getattr(replace(self), file) != getattr(self, file):
            raise InputError("an input file changed during the run. Run the same command again.")

    @cached_property
    def dataset(self) -> Path:
        source = self.study.dataset
        return source if isinstance(source, Path) else self._file("build", "", self._data_key)

    @cached_property
    def prepared(self) -> Path:
        settings, target = self.study.section(SystemSettings), filter(None, [self.target_year])
        return self._file("prepare", ".nc", self._data_key, settings, *target)

    @cached_property
    def system(self) -> Path:
        """What is solved: the prepared system, or on a path that system aligned with the others."""
        if self.target_year is None:
            return self.prepared
        return self._file(
            "align", ".nc", [y.prepared.name for y in self.along_path], self.target_year
        )

    @cached_property
    def solved(self) -> Path:
        return self._file("solve", "", self.system.name, self.study.solver)

    @cached_property
    def national(self) -> Path:
        return self._file("solve_national", "", self.system.name, self.study.solver)

    @cached_property
    def plan(self) -> "SharedPlan":
        return self.run.plans[self.climate_year]

    @cached_property
    def planned(self) -> Path:
        """The folder of the solutions that the study is about: the year's own, or joint ones."""
        return self._share_of(self.plan.solved) if self.plan.is_shared else self.solved

    @cached_property
    def planned_nationally(self) -> Path:
        return self._share_of(self.plan.national) if self.plan.is_shared else self.national

    def _share_of(self, solved: Path) -> Path:
        return self._file("joint_year", "", solved.name, *filter(None, [self.target_year]))

    @property
    def solutions(self) -> dict[str, Path]:
        solutions = {model: self.planned / f"{model}.nc" for model in MODELS}
        if self.study.needs_national_plan:
            solutions["national"] = self.planned_nationally / "discrete.nc"
        return solutions

    @cached_property
    def exported(self) -> Path:
        return self._file("export", "", self.planned.name, versions.PACKAGE_VERSION)

    @property
    def networks(self) -> dict[str, Path]:
        models = MODELS if self.study.export_networks else ()
        return {model: self.exported / f"{model}.nc" for model in models}

    @cached_property
    def settlement(self) -> Path:
        return self._file("settle", ".zip", self.planned.name, *self.plan.settlement_keys)

    @cached_property
    def sampled(self) -> "YearRun":
        return replace(self, run=self.run.sampled)

    @property
    def assessed_solution(self) -> Path | None:
        """The file with the plan that is tested for adequacy, if it has to be solved for."""
        settings = self.study.sampling
        if settings.plan_table or settings.plan == "unchanged":
            return None
        return self.solutions.get(settings.plan) or self.plan.equilibria[settings.plan]

    @property
    def assessed_files(self) -> list[Path]:
        return [self.sampled.system, *filter(None, [self.assessed_solution])]

    @property
    def assessments(self) -> list[Path]:
        return [self.adequacy, *filter(None, [self.fleet_adequacy])] if self.study.adequacy else []

    @cached_property
    def fleet_adequacy(self) -> Path | None:
        """The adequacy of each scheme's own fleet, if the study has equilibria."""
        fleets = [file.name for file in self.plan.equilibria.values()]
        if not fleets:
            return None
        settings = self.study.sampling.for_target(), self.study.sampling.confidence
        return self._file("fleet_adequacy", ".zip", self.sampled.system.name, fleets, *settings)

    @cached_property
    def adequacy(self) -> Path:
        settings, solution = self.study.sampling, self.assessed_solution
        if table := settings.plan_table:
            if not table.is_file():
                raise InputError(
                    f"adequacy.plan_table: {table} is not a file. Paths start from the study "
                    "file's folder."
                )
            plan = files.sha256(table)
        else:
            is_model = settings.plan in self.solutions
            plan = (solution.parent if is_model else solution).name if solution else ""
        settings = settings.model_copy(update={"plan_table": None})
        depends_on = self.sampled.system.name, plan, settings, self.study.solver
        return self._file("adequacy", ".zip", *depends_on, versions.PACKAGE_VERSION)

    @cached_property
    def comparison(self) -> Path:
        return self._file("compare_plans", ".zip", self.plan.rivals.name)

    @cached_property
    def analyses(self) -> dict[str, Path]:
        return {
            name: self._file(f"analyse/{name}", ".zip", self.settlement.name, settings)
            for name, settings in self.study.analyses.items()
        }

    @property
    def analysis_solves(self) -> Path:
        """Where analyses keep solves of their own, which outlive a change of market design."""
        return self.run.work / "solve_variants" / self.solved.name

    @property
    def tables(self) -> list[Path]:
        if self.plan.is_shared:
            return [self.comparison] if self.plan.is_compared else []
        return [self.settlement, *self.analyses.values()]

    @property
    def finishing_files(self) -> list[Path]:
        """The tables that show that no work is left on this year."""
        joint = self.plan.tables if self.plan.is_shared else []
        return [*self.tables, *self.assessments, *joint, *self.plan.variants]

    @property
    def outputs(self) -> list[Path]:
        """All that aggregation reads of this year."""
        return [self.system, *self.solutions.values(), *self.finishing_files]

    @property
    def keyed_files(self) -> list[Path]:
        """Each file or folder that a key names."""
        solves = [self.solved, self.national, self.analysis_solves]
        planned = [self.planned, self.planned_nationally, self.exported]
        return [
            self.dataset,
            self.prepared,
            self.system,
            *solves,
            *planned,
            *self.tables,
            *self.assessments,
        ]

    def _file(self, stage: str, suffix: str, *depends_on: Any) -> Path:
        return self.run.work / stage / f"{self.climate_year}-{key_of(stage, *depends_on)}{suffix}"


@dataclass(frozen=True, eq=False)
class SharedPlan:
    """The years that have one plan: all under `plan: joint`, or else those of one climate year."""

    years: list[YearRun]
    weights: dict[int, float]

    @property
    def study(self) -> Study:
        return self.years[0].study

    @property
    def is_shared(self) -> bool:
        """Whether one job solves and settles its years together."""
        return self.study.plan == "joint" or bool(self.study.target_years)

    @property
    def systems(self) -> list[Path]:
        return [year.system for year in self.years]

    @property
    def sampled_systems(self) -> list[Path]:
        return [year.sampled.system for year in self.years]

    @property
    def discrete(self) -> list[Path]:
        return [year.solutions["discrete"] for year in self.years]

    @cached_property
    def solved(self) -> Path:
        # Twelve digits, so that weights of 1 and 2 name the same solve as 0.1 and 0.2.
        weights = [f"{weight:.12g}" for weight in self.weights.values()]
        names = [system.name for system in self.systems]
        path = [self.study.section(PathSettings)] if self.study.target_years else []
        return self._file("solve_joint", "", names, weights, self.study.solver, *path)

    @cached_property
    def national(self) -> Path:
        return self._file("solve_joint", "", self.solved.name, "national")

    @cached_property
    def targets(self) -> Path | None:
        """The reliability targets and de-rating factors, if a market asks for either."""
        needs = self.study.needs_reliability_target, self.study.needs_marginal_derating
        if not any(needs):
            return None
        depends_on = self.years[0].planned.name, self.study.sampling.for_target(), needs
        return self._file("reliability_targets", ".zip", *depends_on, versions.PACKAGE_VERSION)

    @property
    def settlement_keys(self) -> list[Any]:
        targets = [self.targets.name] if self.targets else []
        markets, national = self.study.section(MarketSettings), self.study.needs_national_plan
        return [markets, national, versions.PACKAGE_VERSION, *targets]

    @cached_property
    def settlement(self) -> Path:
        return self._file("settle_joint", ".zip", self.solved.name, *self.settlement_keys)

    @property
    def settled_files(self) -> list[Path]:
        solutions = [file for year in self.years for file in year.solutions.values()]
        return [*self.systems, *solutions, *filter(None, [self.targets])]

    @property
    def is_compared(self) -> bool:
        return self.study.joint.compare != "none" and not self.study.target_years

    @cached_property
    def rivals(self) -> Path:
        depends_on = self.solved.name, self.study.joint.compare, versions.PACKAGE_VERSION
        return self._file("rivals", ".zip", *depends_on)

    @property
    def compared_files(self) -> list[Path]:
        own_plans = [year.solved / "discrete.nc" for year in self.years]
        return [*self.systems, *self.discrete, *own_plans]

    @cached_property
    def analyses(self) -> dict[str, Path]:
        return {
            name: self._file(f"analyse/{name}", ".zip", self.settlement.name, settings)
            for name, settings in self.study.analyses.items()
        }

    @property
    def analysis_solves(self) -> Path:
        return self.years[0].run.work / "solve_variants" / self.solved.name

    @property
    def tables(self) -> list[Path]:
        rivals = [self.rivals] if self.is_compared else []
        return [self.settlement, *self.analyses.values(), *rivals]

    @property
    def keyed_files(self) -> list[Path]:
        solves = [self.solved, self.national, self.analysis_solves]
        joint = [*solves, *self.tables] if self.is_shared else []
        return [*joint, *self.variants, *filter(None, [self.targets])]

    @cached_property
    def equilibria(self) -> dict[str, Path]:
        """By scheme. Each depends on its own market only, so adding a market repeats no solve."""
        study, planned = self.study, self.years[0].planned.name
        shared = planned, study.price_cap_eur_per_mwh, versions.PACKAGE_VERSION
        targets = self.targets.name if self.targets else None
        return {
            scheme: self._file("equilibrium", ".zip", scheme, market, market and targets, *shared)
            for scheme in study.equilibrium_schemes
            for market in [study.capacity_markets.get(scheme)]
        }

    @cached_property
    def draws(self) -> dict[Path, list[int]]:
        """The robustness draws in each job's file. Asking for more repeats no full batch."""
        if (settings := self.study.robustness) is None:
            return {}
        equilibria = [file.name for file in self.equilibria.values() if settings.equilibria]
        kind = settings.demand_error, settings.seed, settings.national_targets
        drawn = *kind, self.study.price_cap, self.study.discriminatory_payments, equilibria
        shared = self.years[0].planned.name, *drawn, *self.settlement_keys
        return {self._file("robustness", ".zip", each, *shared): each for each in settings.batches}

    @property
    def variants(self) -> list[Path]:
        """The files of the further solves that start from this plan."""
        return [*self.equilibria.values(), *self.draws]

    def scheme_of(self, key: str) -> str:
        return next(name for name, file in self.equilibria.items() if file.stem.endswith(key))

    def draws_of(self, key: str) -> list[int]:
        return next(draws for file, draws in self.draws.items() if file.stem.endswith(key))

    def _file(self, stage: str, suffix: str, *depends_on: Any) -> Path:
        first = self.years[0]
        years = "joint" if self.study.plan == "joint" else first.climate_year
        return first.run.work / stage / f"{years}-{key_of(stage, *depends_on)}{suffix}"


def runs_of(study: StudyFile, results: Path = RESULTS) -> list[Run]:
    """The study itself, then its scenarios."""
    scenarios = [Run(variant, name, results) for name, variant in study.scenarios.items()]
    return [Run(study.base, None, results), *scenarios]


def comparison_stamp(runs: Sequence[Run]) -> Path:
    """Changes with the runs that are compared, their order, and how each is reported."""
    key = key_of([(run.scenario, run.report_stamp.name) for run in runs])
    return runs[0].report_stamp.with_name(f"comparison-{key}")
