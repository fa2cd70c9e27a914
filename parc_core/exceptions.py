"""The exceptions that PARC raises on purpose."""


class ParcError(Exception):
    """Base of every error raised by PARC. The text is one line that names the cause."""


class InputError(ParcError, ValueError):
    """A file, message or argument cannot be used as given."""


class TooLarge(InputError):
    """A computation has come to a limit of size that its input did not show beforehand."""
