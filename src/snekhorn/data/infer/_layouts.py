"""Tables that a program wrote in a layout of its own. Each is a record, and one rule tells which applies."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from snekhorn.arguments import check_choice
from snekhorn.data._grid import sampled_columns
from snekhorn.data._table import Request

PLAIN = "plain"


@dataclass(frozen=True)
class Layout:
    """A program's table. But for the first two, each text is a regular expression for a column's name, in any case."""

    name: str  # as the option takes it
    title: str
    signs: tuple[str, ...]  # each of which some column must match
    ids: tuple[str, ...]  # the first that matches names the rows
    about: str = "(?!)"  # columns that describe the rows, and measure nothing
    samples_are_columns: bool = True
    samples: tuple[str, ...] = ()  # the first that matches picks them, and its group names them; else all others
    flags: str = "(?!)"  # a row with a + in such a column is left out
    values: Literal["plain", "counts", "intensities", "channels", "probes"] = "plain"

    def fits(self, names: list[str]) -> bool:
        """Whether a header shows all the signs."""
        ends = [names[column] for column in sampled_columns(len(names))]  # a wide table is soon ruled out
        return bool(named_like(ends, self.signs[0])) and all(named_like(names, sign) for sign in self.signs)


_GENES = ("gene[._ ]?id", "")  # R leaves its row names without a name
_GENE_PLACE = ("chr", "start", "end", "strand", "length")
_FEATURE_COUNTS = Layout("featurecounts", "featureCounts table", (), _GENES, "|".join(_GENE_PLACE), values="counts")
LAYOUTS = (
    replace(_FEATURE_COUNTS, signs=("|".join(_GENES), *_GENE_PLACE)),
    replace(_FEATURE_COUNTS, signs=("(?-i:Geneid)", "(?-i:Length)")),
    replace(_FEATURE_COUNTS, signs=("(?-i:Geneid)", "(?-i:Start)", "(?-i:End)")),
    Layout(
        "maxquant",
        "MaxQuant protein groups",
        signs=("(majority )?protein IDs", "(LFQ |reporter )?intensity .+|iBAQ .+"),
        ids=("majority protein IDs", "protein IDs"),
        samples=(
            "LFQ intensity (.+)",
            r"reporter intensity corrected (\d+ .+)",
            r"reporter intensity corrected (\d+)",
            "intensity (?![LMH]$)(.+)",
            "iBAQ (?!peptides$)(.+)",
        ),
        flags="reverse|decoy|(potential )?contaminant|only identified by site",
        values="intensities",
    ),
    Layout(
        "fragpipe",
        "FragPipe protein table",
        signs=("protein ID", "protein probability", ".+ intensity"),
        ids=("protein ID",),
        samples=("(.+) MaxLFQ intensity", "(.+)(?<! unique)(?<! total) intensity"),
        values="intensities",
    ),
    Layout(
        "diann",
        "DIA-NN protein matrix",
        signs=(r"protein\.group", r"protein\.names", r"first\.protein\.description"),
        ids=(r"protein\.group",),
        about=r"protein\..+|genes|first\.protein\.description|n\.(proteotypic\.)?sequences",
        values="intensities",
    ),
    Layout(
        "qiime",
        "QIIME feature table",
        signs=("# ?(OTU|feature|ASV) ?ID",),
        ids=("# ?(OTU|feature|ASV) ?ID",),
        about="taxonomy|taxon|consensus ?lineage|confidence",
        values="counts",
    ),
    Layout(
        "mothur",
        "mothur shared file",
        ("label", "group", "numOtus"),
        ("group",),
        "label|numOtus",
        False,
        values="counts",
    ),
    Layout(
        "plink_variants",
        "PLINK table of variants",
        ("SNP", r"\(C\)M", "COUNTED"),
        ("SNP",),
        r"CHR|\(C\)M|POS|COUNTED|ALT",
    ),
    Layout("plink", "PLINK table", ("(?-i:#?IID)",), ("#?IID",), r"#?FID|SID|PAT|MAT|SEX|PHENO(TYPE|\d+)|SOL", False),
)
# These two are known otherwise: by the channels' names, and by the lines above the table.
CYTOMETRY = Layout("cytometry", "a cytometer's channels", (), (), samples_are_columns=False, values="channels")
GEO = Layout("geo", "GEO series matrix", (), ("ID_REF",), values="probes")


def named_like(names: list[str], pattern: str) -> list[int]:
    """The positions of the names that match a layout's regular expression."""
    matches = re.compile(pattern, re.IGNORECASE).fullmatch
    return [column for column, name in enumerate(names) if matches(name)]


def given_layout(names: list[str], wanted: str) -> Layout | None:
    """The layout that the option names, which the header must fit. None for a plain table."""
    check_choice("layout", wanted, dict.fromkeys([PLAIN, CYTOMETRY.name, *(layout.name for layout in LAYOUTS)]))
    if wanted in (PLAIN, CYTOMETRY.name):
        return None if wanted == PLAIN else CYTOMETRY
    forms = [layout for layout in LAYOUTS if layout.name == wanted]
    if found := next((layout for layout in forms if layout.fits(names)), None):
        return found
    raise ValueError(f"its header is not that of a {forms[0].title}: --layout plain reads it as any table")


def program_layout(names: list[str], request: Request) -> tuple[Layout | None, str]:
    """The layout whose signs the header shows, and a warning.

    There is none if the options or a model take its samples' columns for the features.
    """
    layout = next((layout for layout in LAYOUTS if layout.fits(names)), None)
    if layout is None or (request.transpose and not layout.samples_are_columns):
        return None, ""
    if not layout.samples_are_columns:
        return layout, ""
    if request.fitted_names and set(request.fitted_names) <= set(names):
        return None, ""
    if request.feature_columns and not request.transpose:
        warning = "the proteins are mapped, by the chosen columns: --transpose maps the samples"
        return None, warning if layout.values == "intensities" else ""
    return layout, ""
