"""The one exception that callers are expected to catch."""


class InputError(ValueError):
    """The input or the settings are at fault. The message is one sentence that says what to do."""
