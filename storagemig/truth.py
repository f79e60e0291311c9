"""Booleans as people write them."""

_WORDS = {
    **dict.fromkeys(["true", "t", "yes", "y", "on", "1"], True),
    **dict.fromkeys(["false", "f", "no", "n", "off", "0"], False),
}


def of_text(text: str) -> bool | None:
    """None if it is neither true nor false."""
    return _WORDS.get(text.strip().lower())


def of_spec(value: str) -> bool | None:
    """An extra spec may also be written ``<is> True``."""
    return of_text(value.strip().removeprefix("<is>"))
