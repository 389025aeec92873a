"""A model refuses parameters for which its results were not derived."""

from lumpwise.errors import InputError


class AssumptionError(InputError, ValueError):
    """As a ValueError, it is reported under its key when a study's validator raises it."""


def require(holds: object, assumption: str, found: str) -> None:
    if not holds:
        raise AssumptionError(f"the model assumes that {assumption}, but {found}.")
