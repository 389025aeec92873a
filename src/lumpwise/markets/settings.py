"""The keys of a study that settlement depends on."""

from lumpwise.settings import Settings


class MarketSettings(Settings):
    """The schemes that a solved year is settled under."""

    @property
    def needs_national_plan(self) -> bool:
        return True
