"""Each zone's reliability standard."""

import numpy as np

from lumpwise.adequacy.settings import AdequacySettings
from lumpwise.data.names import name_key, suggestion
from lumpwise.errors import InputError
from lumpwise.model.system import System
from lumpwise.solve.optimum import Array


def standard_hours(system: System, settings: AdequacySettings) -> Array:
    """The LOLE allowed in each zone over the modelled period.

    The default is entry cost / VOLL: with that many hours of shortage, one more MW saves as much
    lost load as it costs. Entry cost is a capacity market's default.
    """
    fixed_cost, is_new = system.fixed_cost.values, system.plant_kind.values == "new"
    entry_cost = fixed_cost[is_new].min() if is_new.any() else fixed_cost.max(initial=0)
    standard = entry_cost / system.voll.values
    given, zones = settings.standard_hours, system.zone.values.tolist()
    if not isinstance(given, dict):
        return standard if given is None else np.full(len(zones), given * system.year_share)
    position = {name_key(zone): index for index, zone in enumerate(zones)}
    if unknown := [zone for zone in given if name_key(zone) not in position]:
        raise InputError(
            f"adequacy.standard_hours: the study has no zone {zone!r}.{suggestion(zone, zones)}"
            for zone in unknown
        )
    for zone, hours in given.items():
        standard[position[name_key(zone)]] = hours * system.year_share
    return standard
