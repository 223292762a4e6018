"""Run the commands of docs/worked-study.md, check the output that it shows, and draw its pictures.

    python benchmarks/worked_study_pictures.py FOLDER

FOLDER holds the two files that the page links to, and gets the results.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parents[1] / "docs"
PICTURES = {"map.png": "gut_map.png", "report/dot_plot.png": "gut_markers.png"}
WIDTH = 1500  # pixels


def main(folder: Path) -> None:
    page, printed = (DOCS / "worked-study.md").read_text(encoding="utf-8"), ""
    for kind, code in re.findall(r"^```(\w+)\n(.*?)^```", page, re.M | re.S):
        if code.startswith("cluster,name"):
            (folder / "names.csv").write_text(code, encoding="utf-8")
        elif kind == "bash":
            printed = subprocess.check_output(shlex.split(code), cwd=folder, stderr=subprocess.STDOUT, text=True)
        elif outdated := [line for line in code.splitlines() if line not in printed]:
            sys.exit("\n".join(["The page shows", *outdated, "but the command printed", printed]))
    for source, name in PICTURES.items():
        picture = Image.open(folder / source).convert("RGB")
        picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
        picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(DOCS / "pictures" / name)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
