"""Repeat the numerical experiments of the catalog's five papers, and set each claim beside what is computed.

Example: python examples/papers/reproduce.py -o papers
"""

import argparse
import json
import shutil
import sys
from os.path import relpath
from pathlib import Path

import abdulghafour_naji
import lajmiri
import robby
import wang_wang_liu
import wuhaib_abu_hasan
from study import MIN_CELLS, RESULTS, Study

PAPERS = {each.__name__: each for each in (abdulghafour_naji, robby, wuhaib_abu_hasan, wang_wang_liu, lajmiri)}
INTRODUCTION = """\
# The five papers

Each paper of the [catalog](reference/catalog.md), with its atlas and its claims beside what Regime Atlas computes.
One command makes every figure and table, from the public API alone:

    python examples/papers/reproduce.py -o papers

It writes `papers/README.md`, with a phase portrait or a diagram for each of the papers' experiments. This page is
written by the same command with `--gallery docs/papers.md`.

A claim of global stability is checked from a grid of starts. That is evidence, not proof. "Differs" says that the
published equations, at the published values, give something else than the paper reports.

Each atlas has the [curves](how-to/bifurcations.md#two-parameters) on which its steady states and cycles bifurcate. Only
the first and the last paper have curves of cycles, which are listed with them. The atlases of the second and third have
no cycle, and cycles with a delay are not continued.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"some of {', '.join(PAPERS)}; by default all")
    parser.add_argument("-o", "--output", type=Path, default=Path("papers"), help="the folder to write in")
    parser.add_argument("--cells", type=int, default=256, help="cells along each side of an atlas")
    parser.add_argument("--workers", type=int, help="processes for each map; by default one a core")
    parser.add_argument("--gallery", type=Path, help="also write the atlases and claims alone to this page")
    options = parser.parse_args()
    if unknown := set(options.papers) - set(PAPERS):
        parser.error(f"{', '.join(sorted(unknown))} is not a paper. Choose from {', '.join(PAPERS)}.")
    if options.cells < MIN_CELLS or (options.workers is not None and options.workers < 1):
        parser.error(f"--cells must be at least {MIN_CELLS}, and --workers at least 1.")
    for name in options.papers or PAPERS:
        print(f"{name} ...", file=sys.stderr)
        study = Study(options.output / name, PAPERS[name].TITLE, options.cells, options.workers)
        PAPERS[name].reproduce(study)
        study.save()
    files = {name: options.output / name / RESULTS for name in PAPERS}
    results = {name: json.loads(file.read_bytes()) for name, file in files.items() if file.exists()}
    sections = (section(each, name, in_full=True) for name, each in results.items())
    (options.output / "README.md").write_text("\n".join(["# The papers, repeated\n", *sections]), encoding="utf-8")
    print(f"Wrote {options.output / 'README.md'}", file=sys.stderr)
    if options.gallery:
        write_gallery(results, options.output, options.gallery)


def section(results: dict, folder: str, in_full: bool) -> str:
    first, further = [], []
    for figure in results["figures"]:
        picture = f"![{figure['caption']}]({folder}/{figure['file']})\n"
        if figure["in_gallery"]:
            first.append(picture)
        elif in_full:
            further.append(f"{figure['caption']}\n\n{picture}")
    return "\n".join([f"## {results['title']}\n", *first, *results["tables"], *further])


def write_gallery(results: dict[str, dict], output: Path, page: Path) -> None:
    sections = [INTRODUCTION]
    for name, each in results.items():
        folder = page.parent / "pictures" / "papers" / name
        folder.mkdir(parents=True, exist_ok=True)
        for figure in each["figures"]:
            if figure["in_gallery"]:
                shutil.copy(output / name / figure["file"], folder)
        sections.append(section(each, Path(relpath(folder, page.parent)).as_posix(), in_full=False))
    page.write_text("\n".join(sections), encoding="utf-8")


if __name__ == "__main__":
    main()
