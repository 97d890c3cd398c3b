"""What the title of a column says: its unit, and whether it names a clock, a counter or a lead."""

import re

from fecg.io._roles import words

_SECONDS_IN = {
    1.0: r"s|secs?|seconds?|secondes|sekunden|segundos",
    1e-3: r"ms|msecs?|millis|milliseconds?|millisekunden",
    1e-6: r"[uµμ]s|[uµμ]secs?|micros|microseconds?",
    1e-9: r"ns|nanoseconds?",
    60.0: r"mins?|minutes?",
    3600.0: r"h|hours?",
}
_UNIT = re.compile(
    r"[numµμ]?v|(?:micro|milli)?volts?|adu|adc|lsb|counts?|a\.? ?u\.?|nu|raw|bpm|mmhg|%|g|hz|pa|"
    rf"°c|samples|sample interval|(?:hh?:)?mm?:ss\S*(?: \S+)?|{'|'.join(_SECONDS_IN.values())}",
    re.I,
)
_TIME = re.compile(
    r"^t\b|^x value$|\b(?:(?:date)?time(?:stamps?)?|elapsed|clock|\w*zeit|temps|tie?mpo|czas)\b"
)
_COUNTER = re.compile(
    r"Unnamed: 0|(?:(?:samples?|index|idx|counter|row|frame|number|num|n[or]?|i|id|k)\b|[\W_])+"
)
_KEY = re.compile(
    r"(?:ch|chan|channel|lead|electrode|sensor|signal|variable)[ _]?(?:name|label|id|no|number)?",
    re.I,
)


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def name_and_unit(title: str) -> tuple[str, str]:
    """Splits "AECG1 [uV]" or "time (ms)"; the bracket of "ECG (chest)" or "x[0]" is no unit."""
    title = re.sub(r"^'(?=[-=+@'])", "", title)  # shields a name from a spreadsheet
    if match := re.fullmatch(r"(.*)[(\[\uff08]([^()\[\]]{0,40})[)\]\uff09]", title):
        name, unit = match.groups()
        if is_unit(unit) or (name.endswith(" ") and title.endswith("]") and not unit.isdigit()):
            return name.strip(), unit
    return title, ""


def names_time(name: str) -> bool:
    spoken = words(name)
    bare_unit = len(spoken) > 1 and name != "US" and unit_seconds(spoken)
    return bool(bare_unit or _TIME.search(spoken)) and not re.search(r"\d", name)


def may_be_initials(name: str) -> bool:
    """Whether a name of time may as well be an electrode's, as "T" and "MS" may."""
    return len(name) <= 3 and name.isupper()


def names_counter(name: str) -> bool:
    """Whether a name is that of a column of sample numbers. "I" is a lead."""
    spoken = words(name) if name.isascii() and not re.search(r"\d", name) else name
    return name == "#" or (name != "I" and bool(_COUNTER.fullmatch(spoken)))


def names_key(name: str) -> bool:
    """Whether a name is that of a column that says which lead each row belongs to."""
    return bool(_KEY.fullmatch(name))


def names_lead(name: str) -> bool:
    """Whether a name says that its column is a lead, whatever the values look like."""
    return bool(re.search(r"e[ckx]g|abd|lead|^ch(?:an\w*)?[\W_]*\d", name, re.I))


def stated_seconds(name: str, unit: str) -> float | None:
    """Seconds in one unit of a column, if its unit or its name ("time_ms") says."""
    return next(filter(None, map(unit_seconds, [unit, *words(name).split()])), None)


def unit_seconds(unit: str) -> float | None:
    spelled = (size for size, names in _SECONDS_IN.items() if re.fullmatch(names, unit, re.I))
    return next(spelled, None)
