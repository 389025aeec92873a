"""The stages that fetch a recipe's sources and build its dataset."""

import json
from pathlib import Path

from lumpwise import files
from lumpwise.data.recipes.settings import AnyRecipe


def retrieve_source(key: str, mirror: str | None, receipt: Path) -> None:
    """The download itself is no output of a rule, lest one study delete it under another."""
    from lumpwise.data.retrieve import retrieve

    path = retrieve(key, mirror)
    files.write_text(receipt, json.dumps({path.name: files.sha256(path)}))


def build_year(recipe: AnyRecipe, climate_year: int, folder: Path) -> None:
    from lumpwise.data.dataset import write_dataset
    from lumpwise.data.recipes.build import build_dataset

    sources = {}
    if recipe.sources():
        from lumpwise.data.retrieve import cache_path

        sources = {key: cache_path(key) for key in recipe.sources()}
    with files.atomic(folder) as draft:
        write_dataset(build_dataset(recipe, climate_year, sources), draft)
