"""Runs the benchmark's sections, and writes their figures and a chart."""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

from benchmark.graphs import REAL, UNFAMILIAR, Bench
from benchmark.report import as_markdown, draw_chart

SECTIONS = (
    *("queries", "peers", "matrices", "workloads", "cliffs", "reductions", "assignment", "weights", "dropins"),
    *("solvers", "unweighted", "planner", "commands", "shards", "driver", "cuts", "text", "tables", "scale", "cluster"),
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmark", description="spray beside its peers. Needs Linux.")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument(
        "--data",
        type=Path,
        help=f"a folder with NAME.parquet for any of {', '.join(REAL)}; without it, graphs are generated",
    )
    parser.add_argument("--graphs", nargs="+", metavar="NAME", help="only these graphs")
    parser.add_argument("--baseline", type=Path, help="a checkout of another release, for `commands` to compare with")
    parser.add_argument("--out", type=Path, default=Path("build/benchmark"), help="where the figures go")
    parser.add_argument("--rounds", type=int, default=5, help="how often each timing is repeated")
    parser.add_argument("--scale", type=float, default=1.0, help="shrink the work, to try the benchmark out")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")

    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.data, Path(scratch), options.rounds, options.scale, options.graphs, options.baseline)
        if not bench.paths and not set(options.graphs or ()) & set(UNFAMILIAR):
            parser.error("there is no graph to measure; check --data and --graphs")
        for section in options.sections or SECTIONS:
            figures = []
            for figure in importlib.import_module(f"benchmark.{section}").measure(bench):
                print(f"{section}: {figure.row}, {figure.column}: {figure}", file=sys.stderr, flush=True)
                figures.append(figure)
            (options.out / f"{section}.md").write_text(as_markdown(figures))
            print(as_markdown(figures))
            if section == "peers":
                draw_chart(figures, options.out / "peers.png")


if __name__ == "__main__":
    main()
