"""The `report` section of a study."""

from lumpwise.settings import Settings


class ReportSettings(Settings):
    """What the report shows."""

    title: str | None = None
    """The page's heading. Default: the study's name."""
