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
    values: Literal["plain", "counts", "intensities", "abundances", "channels", "probes"] = "plain"

    def fits(self, names: list[str]) -> bool:
        """Whether a header shows all the signs."""
        ends = [names[column] for column in sampled_columns(len(names))]  # a wide table is soon ruled out
        return bool(named_like(ends, self.signs[0])) and all(named_like(names, sign) for sign in self.signs)


_GENES = ("gene[._ ]?id", "")  # R leaves its row names without a name
_GENE_PLACE = ("chr", "start", "end", "strand", "length")
_FEATURE_COUNTS = Layout("featurecounts", "featureCounts table", (), _GENES, "|".join(_GENE_PLACE), values="counts")
_OF_DIANN = (
    r"protein\..+|genes|first\.protein\.description|n\.(proteotypic\.)?sequences"
    r"|proteotypic|(stripped|modified)\.sequence|precursor\.(charge|id)"
)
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
            "intensity ([LMH] .+)",  # SILAC's labels, each a sample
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
        samples=("(.+) MaxLFQ intensity", "(?!(?:total|unique|razor) intensity$)(.+)(?<! unique)(?<! total) intensity"),
        # TMT's channels have the samples' own names, after these.
        about="protein( .+)?|entry name|gene|length|.*coverage|organism|.+ probability|.+ peptides?( ions)?"
        "|.+ spectral count|(total|unique|razor) intensity|.+ modifications|indistinguishable proteins",
        values="intensities",
    ),
    Layout(
        "diann",
        "DIA-NN protein matrix",
        signs=(r"protein\.group", r"protein\.names", r"first\.protein\.description"),
        ids=(r"precursor\.id", r"protein\.group"),
        about=_OF_DIANN,
        values="intensities",
    ),
    Layout(
        "diann",
        "DIA-NN gene matrix",
        (r"n\.proteotypic\.sequences", "genes"),
        ("genes",),
        _OF_DIANN,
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
        ("label", "group", "num(Otu|ASV|Phylo)s"),
        ("group",),
        "label|num(Otu|ASV|Phylo)s",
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
    Layout(
        "plink",
        "PLINK table",
        ("(?-i:#?IID)",),
        ("#?IID",),
        r"#?FID|SID|PAT|MAT|SEX|PHENO(TYPE|\d+)|SOL|(NMISS_)?ALLELE_CT|NAMED_ALLELE_DOSAGE_SUM|DENOM",
        False,
    ),
)
# These are known otherwise: by the rules in `_shapes.py`, by the channels' names, and by the lines above the table.
FEATURES_AS_ROWS = Layout(
    "features_as_rows",
    "table with features as rows",
    (),
    (),
    about=r"entrez.*|.*(gene|tax|taxon|taxonomy)[._ ]?id|(row[._ ])?(m/?z|rt|retention[._ ]time|id)|mass|.*length",
    values="abundances",
)
ONE_SAMPLE = Layout("one_sample", "file of one sample", (), (), values="abundances")
CYTOMETRY = Layout("cytometry", "a cytometer's channels", (), (), samples_are_columns=False, values="channels")
GEO = Layout("geo", "GEO series matrix", (), ("ID_REF",), values="probes")


def named_like(names: list[str], pattern: str) -> list[int]:
    """The positions of the names that match a layout's regular expression."""
    matches = re.compile(pattern, re.IGNORECASE).fullmatch
    return [column for column, name in enumerate(names) if matches(name)]


def given_layout(names: list[str], wanted: str) -> Layout | None:
    """The layout that the option names, which the header must fit. None for a plain table."""
    general = {PLAIN: None} | {layout.name: layout for layout in (FEATURES_AS_ROWS, ONE_SAMPLE, CYTOMETRY)}
    check_choice("layout", wanted, dict.fromkeys([*general, *(layout.name for layout in LAYOUTS)]))
    if wanted in general:
        return general[wanted]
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
