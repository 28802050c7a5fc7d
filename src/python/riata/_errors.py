"""What riata raises, and warns with."""

from collections.abc import Sequence


class RiataError(ValueError):
    """The data or the options cannot be used. The message gives the cause and the way out.

    Attributes:
        options: The keywords that the message names, with any that is at fault first.
    """

    __module__ = "riata"

    def __init__(self, message: str, options: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.options = list(options)


class RiataWarning(UserWarning):
    """The result stands, but may not be what was meant."""

    __module__ = "riata"
