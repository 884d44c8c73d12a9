"""Reading TOML as people save and paste it."""

import re
import tomllib
from typing import Any

from pixris.errors import InputError
from pixris.files import PathLike, read_text

MAX_BYTES = 2**18


def read_toml(path: PathLike) -> dict[str, Any]:
    """Return a TOML file's content. An error quotes the line at fault."""
    # A legacy code page can only change a comment, or a path that is then reported as missing.
    text = read_text(path, MAX_BYTES, fallback="cp1252")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Text pasted from a web page brings no-break spaces and code fences.
            text = re.sub(r"(?m)^```\w*$", "", text).replace("\xa0", " ")
            return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = ": " + repr(text.split("\n")[int(place[1]) - 1][:80]) if place else ""
        hint = "; in a path, use / or single quotes" * ("\\\\" in line and '"' in line)
        raise InputError(f"{path}: not valid TOML: {error}{line}{hint}") from None
