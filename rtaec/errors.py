"""An exception as one line for a person. Private."""

_EXPECTED = (ValueError, TypeError, OSError, ImportError, RuntimeError)


def describe(error: BaseException) -> str:
    """The error's message, with its type where that was not raised on purpose."""
    text = str(error)
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif not text or not isinstance(error, _EXPECTED):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    return " ".join(text.splitlines())
