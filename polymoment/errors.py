"""The errors that a caller can mend."""


class InputError(ValueError):
    """A problem, option or file is not valid. The message names the place and the mend."""


class CertificateError(InputError):
    """A certificate could not be made, or does not prove what it states."""


class OrderError(InputError):
    """An order is too low for the problem's degree."""


class TooLargeError(InputError):
    """A polynomial, file or relaxation is past a stated limit."""


class OutOfTime(Exception):
    """A stage was stopped, or declined, for the time limit. It never reaches the caller."""


class ProcessDied(Exception):
    """A child process gave no answer, and the message says how. It never reaches the caller."""
