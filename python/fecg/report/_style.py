"""The report's style sheet. A class sets a colour, and the kind of element decides its use."""

from fecg._plots import views

# The colour of each class, and its words in a key.
RATES = {
    "fetal": (views.FETAL_COLOUR, "fetus"),
    "twin": (views.TWIN_COLOUR, "second fetus"),
    "maternal": (views.MATERNAL_COLOUR, "mother"),
    "baseline": ("#111", "baseline"),
    "normal": ("#e6f3e6", "110 to 160 bpm"),
    "gap": (views.GAP_COLOUR, "fetus not seen"),
    "coincidence": (views.COINCIDENCE_COLOUR, "rates within 5 bpm"),
    "acceleration": ("#2e8b57", "acceleration"),
    "deceleration": ("#a3218e", "deceleration"),
    "bradycardia": ("#5c1a52", "bradycardia"),
    "tachycardia": ("#14532d", "tachycardia"),
    "unknown": ("#c9ccd1", "baseline cannot be told"),
    "pattern": ("#fae5c8", "a pattern of the rhythm"),
    "source": (views.SOURCE_COLOUR, "something else in the signal"),
    "swap": ("#111", "twins may be swapped"),
    "contraction": ("#f3dcae", "contraction"),
}
BEATS = {  # the rare ones last, so that they are drawn on top
    "beatN": (views.FETAL_COLOUR, "N: on time"),
    "beatQ": (views.GAP_COLOUR, "Q: placed by timing alone"),
    "beatS": ("#e07b00", "S: early"),
    "beatV": ("#b2182b", "V: of another shape"),
}
QUALITIES = {
    "quality0": ("#b2182b", "under 0.25: check the electrode"),
    "quality1": ("#f4a582", "to 0.5"),
    "quality2": ("#c5dcec", "to 0.75"),
    "quality3": ("#4393c3", "to 1"),
}
WORDS = {name: words for name, (_, words) in (RATES | BEATS | QUALITIES).items()}
_COLOURS = {name: colour for name, (colour, _) in (RATES | BEATS | QUALITIES).items()}
_COLOURS |= {
    "toco": "#444",
    "signal": "#222",
    "bound": "#555",
    "fine": "#f1e4e4",
    "grid": "#dcc3c3",
}

STYLE = """
body{font:15px/1.45 system-ui,sans-serif;color:#1b1f24;background:#fff;max-width:1200px;
margin:0 auto;padding:16px 24px 40px;overflow-wrap:anywhere;print-color-adjust:exact}
h1{font-size:26px;margin:8px 0 2px}
h2{font-size:19px;margin:28px 0 6px;border-bottom:1px solid #ddd;break-after:avoid}
p{margin:6px 0}
figure{margin:10px 0;break-inside:avoid}
figcaption,.quiet{color:#555;font-size:14px}
.notice{background:#fff6d9;border-left:4px solid #d9a400;padding:6px 12px;margin:12px 0}
.alert{background:#fde8e8;border-color:#b2182b}
.columns,.beats{display:grid;gap:0 24px;align-items:start}
.columns{grid-template-columns:repeat(auto-fit,minmax(min(420px,100%),1fr))}
.beats{grid-template-columns:repeat(auto-fill,minmax(250px,1fr))}
table{border-collapse:collapse;width:100%;font-variant-numeric:tabular-nums}
th,td{text-align:left;vertical-align:top;padding:3px 14px 3px 0;border-bottom:1px solid #eee}
th{font-weight:600;white-space:nowrap}
summary{cursor:pointer;margin:8px 0}
.key span{margin-right:16px;display:inline-block}
.key i{display:inline-block;width:14px;height:10px;margin-right:5px;background:currentColor}
svg{display:block;width:100%;height:auto}
text{font-size:12px;fill:#444}
.halo text{fill:#111;stroke:#fff;stroke-width:4;stroke-linejoin:round;paint-order:stroke}
path{fill:currentColor}
.frame{fill:none;stroke:#999}
.line,.fine,.grid,.guide,.bound{fill:none;stroke:currentColor}
.line{stroke-width:4.5;stroke-linejoin:round;stroke-linecap:round}
.line.signal{stroke-width:3}
.line.baseline{stroke-width:3;stroke-dasharray:16 16}
.guide{opacity:.25}
.dots{stroke:currentColor;stroke-width:4.5;stroke-linecap:round}
.dots.beatN{stroke-width:3}
.letter text{fill:currentColor;font-weight:700}
.rhythm{display:grid;grid-template-columns:826fr 358fr;align-items:end}
@page{margin:14mm 12mm}
@media print{
body{font-size:12px;padding:0}
figcaption,.quiet{font-size:11px}
h2{font-size:15px;margin-top:16px}
.key,summary,h2+.quiet,.key+.quiet{break-after:avoid}
tr,p,.columns,body>table:has(+.beats){break-inside:avoid}
.columns{grid-template-columns:1fr 1fr}
.beats{grid-template-columns:repeat(4,1fr);gap:0 8px}
svg{overflow:visible}
text{font-size:14px}
details::details-content{content-visibility:visible}
}
""" + "".join(f".{name}{{color:{colour}}}" for name, colour in _COLOURS.items())
