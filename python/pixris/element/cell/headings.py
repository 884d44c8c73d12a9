"""What a column's header, or an array's name, says about its values."""

import re
import unicodedata
from dataclasses import dataclass

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
UNITS = {
    **dict.fromkeys(("deg", "degree", "degrees", "°"), "deg"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
    **dict.fromkeys(("lin", "linear"), "linear"),
    **dict.fromkeys(("db", "logmag", "log"), "db"),
    **dict.fromkeys(("%", "percent"), "%"),
    **{unit: unit for unit in HERTZ},
}
# The parts of a reflection come first, because "state 0 phase" is a phase. "angle" and "phi" may be phases.
ROLES = {
    "phase": "phase phases pha ph phs arg ang cang ∠",
    "loss": "loss rl attenuation",
    "magnitude": "magnitude magnitudes mag amplitude amplitudes amp ampl abs modulus gain logmag |",
    "real": "real re",
    "imag": "imag im imaginary",
    "phi": "phi azimuth",
    "theta": "theta thetas incidence incident inc aoi",
    "angle": "angle angles",
    "state": "state states config configuration code codeword setting",
    "bias": "bias voltage voltages volt volts vol v mv vb vr vdc vbias vctrl vt vtune u dac current ma "
    "c cap capacitance cv cvar pf ff resistance ohm diode pin switch bit bits",
    "frequency": "frequency frequencies freq freqs fre f stimulus",
}
PARTS = ("phase", "loss", "magnitude", "real", "imag", "value")
WHOLE = "reflection refl gamma γ response array r"
_FILLERS = "coefficient coeff coef of the in part shift unwrapped wrapped complex formatted data return"
_NUMBER = r"(?:(?<![^\W_])[-+])?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# S21, S2,1, HFSS's S(port:1,port:1) and CST's SZmax(1),Zmax(1).
_PARAMETER = re.compile(
    r"(?<![a-z])s(?:_?([1-9]),?([1-9])(?!\d)|t?\(([^(),]+),([^(),]+)\)|(zm..\(\d\)),(zm..\(\d\)))"
)
_NAMES = "|".join(re.findall("[a-z]{3,}", " ".join([*ROLES.values(), WHOLE])))
_GLUED_UNIT = re.compile(rf"(?<![a-z])({_NAMES})(db|[kmg]?hz|deg|rad|v)(?![a-z])")
_GLUED_PARAMETER = re.compile(rf"(?<![a-z])({_NAMES}|re|im|ph|db)(?=s[1-9],?[1-9])")
_LENGTH = re.compile(r"[\[(](?:[cmuμn]m|mil)[\])]")
_AT_FREQUENCY = re.compile(rf"(?:(?<![a-z])f(?:req[a-z]*)?[\W_]*)?({_NUMBER})[ _]*([kmgt]?hz)(?![a-z])")
_AT_THETA = re.compile(rf"(?:theta|aoi|incidence)(?:[ _]?(?:scan|inc?))?[ _=']*({_NUMBER})[ _]*(?:deg|°)?")


@dataclass(frozen=True)
class Heading:
    """A header, understood.

    Attributes:
        role: a key of ROLES, "value" for a whole reflection, or "" for a column that is passed over.
        unit: a value of UNITS, or "".
        parameter: the S-parameter, such as "s11", or "".
        label: the header's other words. Among several reflections, they name the state.
        frequency_hz, theta_deg: what the header fixes for its whole column.
    """

    role: str
    unit: str = ""
    parameter: str = ""
    label: str = ""
    frequency_hz: float | None = None
    theta_deg: float | None = None


def read_heading(header: str, unit: str = "") -> Heading:
    """`unit` is one that the file gives elsewhere, as in a row under the headers."""
    text = unicodedata.normalize("NFKC", header[:300].replace("º", "°"))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold().replace("−", "-")
    text = text.replace("θ", " theta ").replace("φ", " phi ").replace("°c", " celsius ")
    text = _GLUED_UNIT.sub(r"\1 \2", re.sub(r"\bd b\b", "db", text))
    text = _GLUED_PARAMETER.sub(r"\1 ", text)
    text, (frequency, factor) = _take(_AT_FREQUENCY, text)
    text, (theta,) = _take(_AT_THETA, text)
    text, ports = _take(_PARAMETER, text)
    ports = [port.strip() for port in ports if port]
    # HFSS appends the swept variables, as in  - C='0.1pF'.
    text, _, variation = text.partition(" - ") if "='" in text else (text, "", "")
    if _LENGTH.search(text):  # A dimension, such as r [mm], whatever else its letter may stand for.
        return Heading("")
    words = re.findall(rf"{_NUMBER}|[^\W\d_]+|[°|∠%]", text)
    unit = next((UNITS[word] for word in reversed(words) if word in UNITS), UNITS.get(unit, ""))
    role = next((role for role, names in ROLES.items() if set(words) & set(names.split())), "")
    spoken_for = {*UNITS, *WHOLE.split(), *_FILLERS.split(), "angle"}
    is_whole = bool(ports) or ("ohm" not in words and any(word in WHOLE.split() for word in words))
    if (is_whole and role not in ("theta", "phi")) or (role in ("", "state", "bias") and unit):
        by_unit = {"db": "magnitude", "%": "magnitude", "linear": "magnitude", "deg": "phase", "rad": "phase"}
        named = "phase" if role == "angle" else role if role in PARTS else ""
        role = named or ("frequency" if unit in HERTZ else by_unit.get(unit, "value"))
    if role not in PARTS:
        is_outgoing = role in ("theta", "phi") and set(words) & {"out", "outgoing", "o", "s", "r"}
        return Heading("" if is_outgoing else role, unit)
    spoken_for |= set(ROLES.get(role, "").split())
    label = " ".join([word for word in words if word not in spoken_for] + variation.replace("'", "").split())
    if label in ROLES["state"].split():  # "phase state"
        return Heading("state")
    return Heading(
        role,
        unit,
        "s" + ("" if len("".join(ports)) == 2 else ",").join(ports) if ports else "",
        label,
        float(frequency) * HERTZ[factor] if frequency else None,
        float(theta) if theta else None,
    )


def is_reflection(parameter: str) -> bool:
    """Whether an S-parameter, as `Heading` gives it, returns to the port that it came from."""
    ports = parameter[1:].split(",") if "," in parameter else parameter[1:]
    return len(set(ports)) == 1


def _take(pattern: re.Pattern[str], text: str) -> tuple[str, list[str]]:
    """The text without the pattern's first match, and that match's groups."""
    if not (found := pattern.search(text)):
        return text, [""] * pattern.groups
    return f"{text[: found.start()]} {text[found.end() :]}", list(found.groups(""))
