"""The figures as Markdown tables, and as a chart."""

from pathlib import Path

import numpy as np

from benchmark import peers
from benchmark.measure import Figure


def as_markdown(figures: list[Figure]) -> str:
    lines = []
    for table in dict.fromkeys(figure.table for figure in figures):
        cells = {(figure.row, figure.column): str(figure) for figure in figures if figure.table == table}
        rows, columns = (list(dict.fromkeys(side)) for side in zip(*cells, strict=True))
        lines += [f"### {table}", "", f"| | {' | '.join(columns)} |", "| --- |" + " ---: |" * len(columns)]
        lines += [f"| {row} | {' | '.join(cells.get((row, column), '') for column in columns)} |" for row in rows]
        lines.append("")
    return "\n".join(lines)


def draw_chart(figures: list[Figure], path: Path) -> None:
    """The peers' speed, and what each costs to set up, where spray is among the slowest."""
    from matplotlib.figure import Figure as Canvas

    panels = {
        peers.TREES: "Whole trees: speed against SciPy (higher is better)",
        peers.SET_UP: "Setting up, in SciPy trees (lower is better)",
    }
    canvas = Canvas(figsize=(11, 4.2), layout="constrained")
    for axes, (table, title) in zip(canvas.subplots(1, 2), panels.items(), strict=True):
        own = [figure for figure in figures if figure.table == table]
        graphs = list(dict.fromkeys(figure.column for figure in own))
        for at, name in enumerate(peers.PEERS):
            bars = [figure for figure in own if figure.row == name]
            places = np.array([graphs.index(bar.column) for bar in bars]) + (at - 2.5) * 0.14
            spread = [[bar.median - min(bar.values) for bar in bars], [max(bar.values) - bar.median for bar in bars]]
            axes.bar(
                places, [bar.median for bar in bars], 0.13, yerr=spread if bars else None, label=name, color=f"C{at}"
            )
        axes.set(title=title, yscale="log", xticks=range(len(graphs)), xticklabels=graphs)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.spines[["top", "right"]].set_visible(False)
    canvas.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(peers.PEERS), frameon=False)
    canvas.savefig(path, dpi=90)
