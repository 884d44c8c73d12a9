"""The units that a table gives in its headers or its cells."""

import re
import unicodedata

UNITS = {
    **dict.fromkeys(("deg", "degree", "degrees", "°", "º"), "deg"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
    **dict.fromkeys(("lin", "linear"), "linear"),
    **{unit: unit for unit in ("db", "dbm", "dbw", "mw", "hz", "khz", "mhz", "ghz")},
}


def split_header(header: str) -> tuple[str, str]:
    """Return a header's name, as bare letters and digits, and its unit."""
    text = unicodedata.normalize("NFKC", header[:200].replace("º", "°")).casefold().strip()
    text = text.replace("θ", "theta").replace("φ", "phi")
    unit = ""
    if bracket := re.fullmatch(r"(.+)[(\[]([^(\[]*)[)\]]", text):
        text, unit = bracket[1], bracket[2].strip(" .")
    words = re.findall(r"[^\W_]+|°", text)
    if not unit and words and words[-1] in UNITS:
        unit = words.pop() if len(words) > 1 else words[0]
    return "".join(words), UNITS.get(unit, unit)


def without_unit(chunks: list[str]) -> tuple[list[str], str]:
    """Take off and return a unit that ends every cell of a column, as in 2.4GHz."""
    found = re.fullmatch(r"[-+.,\deE]*\d ?(\D+)", chunks[0].partition("\n")[0].strip()[:80])
    if not found or found[1].casefold() not in UNITS:
        return chunks, ""
    stripped = [re.subn(rf"{found[1]} *$", "", chunk, flags=re.MULTILINE) for chunk in chunks]
    if any(count != chunk.count("\n") + 1 for chunk, count in stripped):
        return chunks, ""
    return [chunk for chunk, _ in stripped], UNITS[found[1].casefold()]
