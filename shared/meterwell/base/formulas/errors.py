"""The two ways in which a formula goes wrong."""


class BadFormula(ValueError):
    """A mistake in the formula itself. It reads on from the name of the key that holds the formula."""

    def __init__(self, column: int, cause: str) -> None:
        super().__init__(f"has a mistake at column {column}: {cause}")


class FormulaFailed(ValueError):
    """A sound formula has no result for these values."""
