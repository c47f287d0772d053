"""The errors that a caller can mend."""


class InputError(ValueError):
    """A problem, option or file is not valid. The message names the place and the mend."""


class TooLargeError(InputError):
    """A polynomial, file or relaxation is past a stated limit."""
