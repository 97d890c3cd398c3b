"""The pieces of HTML that the sections share."""

import base64
import hashlib
import html
from collections.abc import Iterable, Sequence

from fecg._base.text import printable
from fecg.report._style import WORDS

POLICY = "default-src 'none'; style-src 'unsafe-inline'"  # no script runs and nothing is fetched
NOTICE = "Research software, not a medical device. Do not use it for clinical decisions."


def document(
    signature: bytes, title: str, body: Iterable[str], style: str, script: str = ""
) -> bytes:
    """A whole page, in which no script but this one can run."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    allowed = f"; script-src 'sha256-{digest}'" if script else ""
    lines = [
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{signature.decode()}',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}{allowed}">',
        '<meta name="viewport" content="width=device-width,initial-scale=1">',
        f"<title>{escape(title)}</title><style>{style}</style></head><body>",
        f"<h1>{escape(title)}</h1>",
        *body,
        (script and f"<script>{script}</script>") + "</body></html>\n",
    ]
    return "\n".join(lines).encode()


def escape(text: str) -> str:
    """`text` as it must be written to stay text."""
    return html.escape(printable(text))


def table(rows: Sequence[Sequence[str]]) -> str:
    lines = (
        f"<tr><th>{escape(head)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for head, *cells in rows
    )
    return f"<table>{''.join(lines)}</table>"


def key(styles: Iterable[str], **reworded: str) -> str:
    words = WORDS | reworded
    spans = (f'<span><i class="{style}"></i>{words[style]}</span>' for style in styles)
    return f'<p class="key quiet">{"".join(spans)}</p>'


def figure(caption: str, chart: str) -> str:
    return f"<figure><figcaption>{escape(caption)}</figcaption>{chart}</figure>"


def quiet(text: str) -> str:
    return f'<p class="quiet">{escape(text)}</p>'
