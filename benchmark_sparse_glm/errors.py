"""The one exception whose message is meant for users."""


class SuiteError(Exception):
    """A mistake or a missing resource. Commands print its message without a traceback."""
