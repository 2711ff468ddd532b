#!/usr/bin/python3
"""Draws the plots of docs/performance.md from the JSON of `hcbench compare`."""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

WIDTH = 720
LABEL_WIDTH = 260
BAR_WIDTH = 360
ROW_HEIGHT = 24
TITLE_HEIGHT = 44
OURS, THEIRS, MISSED = "#1f6fb2", "#9aa5b1", "#c8552b"

PEER_NAMES = {
    "floor": "floor (no locks, no handles)",
    "hcd+ttl": "hcd, with TTLs",
    "hcd+flash": "hcd, with flash",
    "hyperclock": "HyperClockCache",
    "lmdb": "LMDB",
    "redis": "Redis",
}


@dataclass
class Bar:
    label: str
    value: float
    caption: str
    colour: str


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


def chart(title: str, bars: list[Bar], rule: float = 0) -> str:
    """Horizontal bars from zero, with a dashed line at `rule` if that is given."""
    height = TITLE_HEIGHT + ROW_HEIGHT * len(bars) + 12
    scale = BAR_WIDTH / max([rule, *(bar.value for bar in bars)])
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}"'
        ' font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        text(12, 24, title, 'font-weight="bold"'),
    ]
    for row, bar in enumerate(bars):
        top = TITLE_HEIGHT + ROW_HEIGHT * row
        length = max(bar.value * scale, 1)
        parts += [
            text(LABEL_WIDTH - 8, top + 13, bar.label, 'text-anchor="end"'),
            f'<rect x="{LABEL_WIDTH}" y="{top}" width="{length:.1f}" height="17" fill="{bar.colour}"/>',
            text(LABEL_WIDTH + max(length, rule * scale) + 6, top + 13, bar.caption),
        ]
    if rule:
        x = LABEL_WIDTH + rule * scale
        parts.append(f'<path d="M{x:.1f} {TITLE_HEIGHT - 4}V{height - 12}" stroke="black" stroke-dasharray="3"/>')
    return "\n".join([*parts, "</svg>\n"])


def rate_bars(report: Any, task: str) -> list[Bar]:
    bars = []
    for trial in report["trials"]:
        if trial["task"] == task and trial["processes"] == trial["threads"] == 1:
            peer, rate = trial["peer"], trial["median_per_second"] / 1e6
            bars.append(Bar(PEER_NAMES.get(peer, peer), rate, f"{rate:.3g}", OURS if "hcd" in peer else THEIRS))
    return sorted(bars, key=lambda bar: -bar.value)


def target_bars(report: Any) -> list[Bar]:
    return [
        Bar(name, figure["ratio"] / figure["target"], f"{figure['ratio']:.3g}x of {figure['target']:g}x",
            OURS if figure["met"] else MISSED)
        for name, figure in report["measures"].items() if "target" in figure
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=Path, help="the output of hcbench compare --json")
    parser.add_argument("folder", type=Path, help="for gets.svg, sets.svg and targets.svg")
    arguments = parser.parse_args()
    try:
        report = json.loads(arguments.report.read_text())
        plots = {
            "gets": ("Hits in one process, millions a second", rate_bars(report, "get"), 0),
            "sets": ("Sets of new keys in one process, millions a second", rate_bars(report, "set"), 0),
            "targets": ("Each ratio as a share of its target (dashed)", target_bars(report), 1),
        }
        for name, (title, bars, rule) in plots.items():
            if bars:
                (arguments.folder / f"{name}.svg").write_text(chart(title, bars, rule))
    except OSError as error:
        parser.error(str(error))
    except (ValueError, KeyError, TypeError) as error:
        parser.error(f"{arguments.report} is not a report of hcbench compare: {error!r}")


if __name__ == "__main__":
    main()
