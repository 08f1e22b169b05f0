"""The exceptions whose messages are meant for users."""


class SuiteError(Exception):
    """A mistake or a missing resource. Commands print its message without a traceback."""


class WrongTarget(SuiteError):
    """The data's target is not of the problem's kind, so a run skips the pair."""
