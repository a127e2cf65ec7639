"""Text from outside, made fit for a column on every engine."""

LONGEST_NAME = 255


def storable(text: str) -> str:
    return (text if text.isprintable() else "".join(filter(str.isprintable, text)))[:LONGEST_NAME]
