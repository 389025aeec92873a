"""The manual says what the product does: its examples run, and its links lead somewhere."""

import doctest
import json
import os
import pkgutil
import re
import shlex
import sys
import tomllib
from itertools import groupby
from pathlib import Path
from types import FunctionType

import jsonschema
import pytest
import yaml

from lumpwise import bundle
from lumpwise.solve.engines import solve
from lumpwise.study.loading import load_study, parse_yaml
from lumpwise.study.reference import json_schema, reference
from tests import warm
from tests.commands import lumpwise
from tests.shortcuts import one_process

PAGES = [bundle.ROOT / "README.md", *sorted((bundle.ROOT / "docs").glob("*.md"))]

API = [name for page in PAGES for name in re.findall(r"^::: (\S+)", page.read_text(), re.MULTILINE)]
SCHEMA = bundle.ROOT / "docs/study.schema.json"


def blocks(page, *languages):
    fenced = re.findall(
        r"^```(\w*)([^\n]*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL
    )
    return [(kind, label.strip(), text) for kind, label, text in fenced if kind in languages]


def pages_with(*languages):
    pages = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@pages_with("bash", "python")
def test_the_examples_run(page, tmp_path):
    """A page's shell blocks run in turn in an empty folder, and then its Python as one script."""
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shell, python = ("\n".join(t for *_, t in blocks(page, kind)) for kind in ("bash", "python"))
    for is_ours, lines in groupby(shell.splitlines(), lambda line: line.startswith("lumpwise ")):
        if is_ours:
            for line in lines:
                lumpwise(*shlex.split(line)[1:], cwd=tmp_path, before=[one_process])
        else:
            lumpwise("-eu", "-c", "\n".join(lines), cwd=tmp_path, env=env, command=["bash"])
    (tmp_path / "examples.py").write_text(python)
    with warm.started(["examples.py"], tmp_path, env) as script:
        done = script.wait()
    assert done.returncode == 0, done.stdout


@pages_with("yaml")
def test_the_yaml_examples_are_valid_studies(page):
    for _, label, text in blocks(page, "yaml"):
        if not label:
            assert load_study({"dataset": "folder"} | parse_yaml(text, page.name)).base.name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor.startswith("lumpwise."):
            assert anchor in API
        elif anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_study_reference_follows_the_schema():
    assert (bundle.ROOT / "docs/study.md").read_text() == reference(), "run `make reference`"
    assert SCHEMA.read_text() == json_schema(), "run `make reference`"


def schema_errors(study):
    validator = jsonschema.Draft202012Validator(json.loads(SCHEMA.read_text()))
    as_json = json.loads(json.dumps({"dataset": "folder"} | study))
    return [error.message for error in validator.iter_errors(as_json)]


def test_the_json_schema_accepts_the_shipped_studies_and_the_examples():
    files = [*(bundle.ROOT / "config").glob("*.yaml"), bundle.ROOT / "data/starter/study.yaml"]
    texts = [file.read_text() for file in files]
    texts += [text for page in PAGES for *_, text in blocks(page, "yaml")]
    assert [error for text in texts for error in schema_errors(parse_yaml(text, "study"))] == []


@pytest.mark.parametrize(
    "study",
    [
        {"adequacy": True, "robustness": 20, "price_cap": 4000},
        {"replication": True, "discriminatory_payments": True, "price_response": False},
        {"target_years": 2030, "changes": {"target_years": {2030: {"demand_scale": 1.1}}}},
        {"capacity_markets": {"elastic": None}, "changes": {"demand_scale": 1.1}},
    ],
)
def test_the_json_schema_accepts_short_forms(study):
    assert load_study({"dataset": "folder"} | study).base.name
    assert schema_errors(study) == []


@pytest.mark.parametrize("study", [{"vol": 1}, {"solver": {"gapp": 0.1}}, {"plan": "shared"}])
def test_the_json_schema_refuses_typos(study):
    assert schema_errors(study)


@pytest.fixture(scope="module")
def example_names():
    """What the API reference's examples may use without an import."""
    names = {"lumpwise": pkgutil.resolve_name("lumpwise")}
    for name in API:
        documented = pkgutil.resolve_name(name)
        if module := getattr(documented, "__module__", None):
            names |= vars(sys.modules[module])
    (example,) = doctest.DocTestParser().get_examples(names["make_system"].__doc__)
    exec(example.source, names)
    return names | {
        "hull": solve(names["system"], "convex_hull"),
        "plan": solve(names["system"], "discrete"),
    }


@pytest.mark.parametrize("name", API)
def test_the_api_examples_run(name, example_names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    documented = pkgutil.resolve_name(name)
    module = sys.modules[getattr(documented, "__module__", name)]
    if isinstance(documented, FunctionType):
        assert "Args:" in documented.__doc__ and "Examples:" in documented.__doc__
    runner = doctest.DocTestRunner(verbose=False)
    for test in doctest.DocTestFinder().find(documented, globs=example_names | vars(module)):
        assert not runner.run(test).failed


def test_the_citation_names_this_release():
    project = tomllib.loads((bundle.ROOT / "pyproject.toml").read_text())["project"]
    citation = yaml.safe_load((bundle.ROOT / "CITATION.cff").read_text())
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])
