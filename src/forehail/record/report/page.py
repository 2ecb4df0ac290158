"""One self-contained HTML page of figures and charts. All text is escaped here."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any

from forehail.streets.atlas import page_files

Spec = dict[str, Any]
"""Plotly's JSON for a trace, an axis or a whole figure."""

BLUE, ORANGE, GREY, RED, INK = "#2563a8", "#e08a1e", "#c3c9d1", "#c2372e", "#1d2733"
PALETTE = ("#6b7685", BLUE, ORANGE, "#2a9d73", "#8e5bb5", RED, "#3fb4d6", "#a3832b", "#d66ba0")


@dataclass(frozen=True)
class Section:
    """A heading, a caption, and a chart, a map or a table whose first row is its header."""

    heading: str
    caption: str
    figure: Spec | None = None
    table: Sequence[Sequence[str]] = ()
    half: bool = False
    map: Spec | None = None


def label(text: str) -> str:
    """Escape users' text for a chart, where Plotly would read markup."""
    return escape(text, quote=False).replace("%{", "%&#123;")


def figure(traces: Sequence[Spec], height: int = 360, **layout: Any) -> Spec:
    """Return a chart of these traces in the house style. `height` is in pixels."""
    axis = {"gridcolor": "#e9ecf0", "zeroline": False, "automargin": True}
    base = {
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
        "modebar": {"orientation": "v"},  # Along the top, it would cover the legend.
    }
    axes = {name: axis | layout.get(name, {}) for name in ("xaxis", "yaxis")}
    return {"data": list(traces), "layout": base | layout | axes}


def page(
    title: str,
    subtitle: str,
    notes: Iterable[str],
    tiles: Iterable[tuple[str, str, str]],
    sections: Sequence[Section],
    ground: Spec | None = None,
) -> bytes:
    """Return the whole document in UTF-8, with every script inside it.

    Args:
        title: The heading, and the name of the tab.
        subtitle: A line under the heading.
        notes: Remarks to list above the figures.
        tiles: The main figures, each as a label, a number and a remark.
        sections: The charts, maps and tables.
        ground: What lies under the maps, if there are any.
    """
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    style = (files(__package__) / "page.css").read_text(encoding="utf-8")
    charts = {f"chart-{i}": part.figure for i, part in enumerate(sections) if part.figure}
    maps = {f"map-{i}": part.map for i, part in enumerate(sections) if part.map}
    notes_html = "".join(f"<li>{escape(note)}</li>" for note in notes)
    tiles_html = "".join(
        f"<div><dt>{escape(name)}</dt><dd><b>{escape(number)}</b>{escape(remark)}</dd></div>"
        for name, number, remark in tiles
    )
    before = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)} · Forehail</title>
<link rel="icon" href="data:,">
<style>{style}</style>
<header><span>Forehail</span><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>
<main>
<ul class="notes">{notes_html}</ul>
<dl class="tiles">{tiles_html}</dl>
{"".join(_section(number, part) for number, part in enumerate(sections))}
</main>
<script>"""
    after = f"""</script>
<script type="application/json" id="charts">{_json(charts)}</script>
<script>
const config = {{responsive: true, displaylogo: false, showSendToCloud: false}};
const charts = JSON.parse(document.getElementById("charts").textContent);
for (const [id, chart] of Object.entries(charts)) Plotly.newPlot(id, {{...chart, config}});
</script>
{_map_scripts(maps, ground) if maps else ""}</html>
"""
    return b"".join([before.encode(), plotly, after.encode()])


def _json(data: Spec) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _map_scripts(maps: Spec, ground: Spec | None) -> str:
    parts = page_files() | {"maps.js": files(__package__) / "maps.js"}
    text = {name: file.read_text(encoding="utf-8") for name, file in parts.items()}
    return f"""<style>{text["leaflet.css"]}{text["streetmap.css"]}</style>
<script type="application/json" id="maps">{_json({"maps": maps, "ground": ground})}</script>
<script>{text["leaflet.js"]}</script>
<script type="module">{text["streetmap.js"]}{text["maps.js"]}</script>
"""


def _section(number: int, part: Section) -> str:
    body = f'<div class="chart"><div id="chart-{number}"></div></div>' if part.figure else ""
    if part.map:
        body += f'<div class="map" id="map-{number}"></div><div class="key"></div>'
    if part.table:
        rows = (
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for row, tag in zip(part.table, ["th"] + ["td"] * len(part.table), strict=False)
        )
        body += f'<div class="chart"><table>{"".join(rows)}</table></div>'
    return (
        f'<section class="{"half" if part.half else "whole"}"><h2>{escape(part.heading)}</h2>'
        f"<p>{escape(part.caption)}</p>{body}</section>\n"
    )
