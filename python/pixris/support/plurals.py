"""Counts in sentences."""


def counted(count: int, noun: str) -> str:
    """Such as "1 drop" and "2 drops"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
