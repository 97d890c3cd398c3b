"""Turns the log of a serial port into a plain table, line for line.

Its lines may begin with the time of their arrival, as in "10:15:00.004 -> 512,498", and may
label each value, as in "ch0:512,ch1:498".
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

_STAMP = r"\[?((?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?)"
_POINTED = re.compile(rf'(?m)^"?{_STAMP}(?:\]? *-?>|\]:?|:(?= ))[ \t]*')
_SPACED = re.compile(rf"(?m)^{_STAMP}[ \t]+(?![AP]M\b)")
_VALUE = re.compile(r"(?<![\w.])(?:[-+]?\d+\.?\d*(?:e[-+]?\d+)?|nan)(?![\d.]|\s*[:=])", re.I)
_LABEL = re.compile(r"([^\W\d][\w+]{0,30}(?: \w{1,30})??)[\"']? ?[:=]\s*$")
_PLAIN_ROW = re.compile(r"[-+]?\.?\d")
_SAMPLED_LINES = 200


@dataclass
class Log:
    """How to rewrite the lines. A table that is no log needs no rewriting."""

    stamp: re.Pattern[str] | None = None
    delimiter: str = "\t"
    unlabel: Callable[[str], str] | None = None
    names: list[str] = field(default_factory=list)  # of the last columns

    def rows(self, text: str) -> str:
        if self.unlabel:
            text = self.unlabel(text)
        return self.stamp.sub(rf"\1{self.delimiter}", text) if self.stamp else text

    def head(self, text: str) -> str:
        """As `rows`, but whatever comes before the first row keeps no stamp."""
        if not (self.stamp or self.unlabel):
            return text
        lines = text.split("\n")
        for index, line in enumerate(lines):
            bare = self.stamp.sub("", line) if self.stamp else line
            if self.unlabel(bare) != bare if self.unlabel else re.match(r"[-+]?\.?\d|!", bare):
                return "\n".join([*lines[:index], self.rows("\n".join(lines[index:]))])
            lines[index] = f"# {bare}" if self.unlabel else bare
        return text


def find_log(head: str, decimal: str | None) -> Log:
    """How the text that begins with `head` must be rewritten."""
    lines = [line for line in head.split("\n") if line.strip()]
    lines = lines[len(lines) // 2 :][:_SAMPLED_LINES] + lines[:: 1 + len(lines) // _SAMPLED_LINES]
    lines = [line for line in lines if len(line) < 1 << 14]
    stamp = next((form for form in (_POINTED, _SPACED) if _most(form.match, lines)), None)
    rests = [stamp.sub("", line) if stamp else line for line in lines]
    rests = [rest for rest in rests if re.search(r"\d", rest)]
    if _most(re.compile(r"[^\W\d].*[:=]").search, rests) and (log := _labelled(rests, stamp)):
        return log
    if not stamp or not _most(_PLAIN_ROW.match, rests):
        return Log()
    marks = [mark for mark in "\t;|, " if _most(re.compile(re.escape(mark)).search, rests)]
    if "," in marks and (decimal == "," or _most(re.compile(r"\d,\d+ +-?\d+,\d").search, rests)):
        marks.remove(",")
    # After a plain blank, "1,5" is as likely one value as two.
    sure = marks[:1] == [","] and (decimal == "." or _most(re.compile(r",.*,|\.").search, rests))
    return Log(stamp, (marks or ["\t"])[0]) if stamp is _POINTED or sure else Log()


def _most(test: Callable[[str], object], lines: list[str]) -> bool:
    return 2 * sum(bool(test(line)) for line in lines) > len(lines)


def _labelled(rests: list[str], stamp: re.Pattern[str] | None) -> Log | None:
    """A log whose lines have the same words round their values, or one labelled value each."""
    forms = Counter(tuple(part.strip() for part in _VALUE.split(rest)) for rest in rests)
    begin = rf"(?m)^((?:{stamp.pattern.removeprefix('(?m)^')})?)" if stamp else "(?m)^(())"
    single = {
        form: count for form, count in forms.items() if len(form) == 2 and _LABEL.search(form[0])
    }
    if sum(single.values()) > 0.9 * len(rests) > max(single.values(), default=0):
        line = re.compile(begin + r"[> ]*([^\W\d][\w ]{0,40}?) ?[:=] *([^\s,;]+)[,;]? *$")
        return Log(stamp, unlabel=lambda text: line.sub(r"\1\3\t\4", text), names=["channel", ""])
    form, count = forms.most_common(1)[0]
    names = [label[1] if (label := _LABEL.search(part)) else "" for part in form[:-1]]
    if 2 * count <= len(rests) or not names or not all(names[1:] or names):
        return None
    value = r"[ \t]*([-+]?[\d.]+(?:[eE][-+]?\d+)?|nan|ovf|!)(?![\d.])[ \t]*"
    line = re.compile(rf"{begin}[ \t]*{value.join(map(re.escape, form))}[ \t]*$")
    cells = r"\g<1>" + "\t".join(rf"\g<{i + 3}>" for i in range(len(names)))
    return Log(stamp, unlabel=lambda text: line.sub(cells, text), names=names)
