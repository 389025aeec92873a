"""A plan that a user wrote as a table."""

from pathlib import Path

import numpy as np
import pandera.pandas as pa

from lumpwise.data.names import name_key, suggestion
from lumpwise.data.tabular.table import read_table
from lumpwise.errors import InputError
from lumpwise.model.system import System
from lumpwise.solve.optimum import Array

SCHEMA = pa.DataFrameSchema(
    {
        "zone": pa.Column(str),
        "technology": pa.Column(str),
        "change_mw": pa.Column(float, metadata={"unit": "MW"}),
    },
    unique=["zone", "technology"],
)


def read_plan(path: Path, system: System) -> Array:
    """The change of each of the system's plants; 0 for those that the table leaves out.

    The limits on building and retiring do not apply: the plan is the user's to choose.
    """
    plants, capacity = system.plant.values.tolist(), system.capacity_mw.values
    position = {name_key(plant): index for index, plant in enumerate(plants)}
    change, problems = np.zeros(len(plants)), []
    for row, zone, technology, change_mw in read_table(path, SCHEMA)[
        [*SCHEMA.columns]
    ].itertuples():
        plant = f"{zone}:{technology}"
        index = position.get(name_key(plant))
        if index is None:
            problem = f"the study has no plant {plant!r}.{suggestion(plant, plants)}"
        elif change_mw < -capacity[index] - 1e-6:
            problem = f"{plant} cannot retire {-change_mw:g} MW: it has {capacity[index]:g}."
        else:
            change[index] = change_mw
            continue
        problems.append(f"{path}, row {row}: {problem}")
    if problems:
        raise InputError(problems)
    return change
