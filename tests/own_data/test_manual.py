"""The examples on users' own data run in order, and print what the pages show, apart from the numbers."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def wording(text):
    lines = (
        line for line in text.splitlines() if not re.fullmatch(r"Compiling.*|Outliers.*|.*, \d+ s(,.*)?", line)
    )  # progress
    lines = (re.sub(r"(?<=on offer:).*", "", line) for line in lines)  # which hangs on the last digits
    return [re.sub(r"\d[\d,. ]*", "N ", line) for line in lines]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("page", ["own-data.md", "single-cell.md", "texts.md", "checks.md"])
def test_examples(snekhorn, page):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.M | re.S)
    assert {kind for kind, _ in blocks} - {"text", "console"} == {"python", "bash"}
    names, printed = {}, ""
    for kind, code in blocks:
        if kind == "python":
            exec(code, names)
        elif kind == "bash":
            printed = "".join(
                snekhorn(line.removeprefix("snekhorn ").replace("'", "")).out for line in code.splitlines()
            )
        elif kind == "text":
            assert wording(printed) == wording(code)
