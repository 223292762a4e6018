import numpy as np
import pandas as pd
import pytest

from snekhorn.data._read import read_file as read
from snekhorn.data._table import Request, Schema
from snekhorn.io import read_table

NAMES = ["Time", "FSC-A", "SSC-A", "FITC-A", "PE-A"]
EVENTS = [[0, 5000, 700, 100, 2000], [50, 6000, 800, 3000, 40], [90, 7000, 900, 260, 510]]
MARKERS = [event[3:] for event in EVENTS]


@pytest.fixture
def read_fcs(read_bytes, fcs):
    def read(keywords=None, events=EVENTS, names=NAMES, options=None, **form):
        return read_bytes(fcs(events, names, keywords, **form), "tube.fcs", **(options or {}))

    return read


@pytest.mark.parametrize(
    "form",
    [
        {"version": "2.0", "kind": "I", "bits": [16] * 5, "order": "2,1", "keywords": {"$TOT": None}},
        {"version": "2.0", "kind": "I", "order": "3,4,1,2"},
        {"version": "2.0", "kind": "A", "bits": [2, 4, 5, 4, 4]},
        {"version": "3.0", "kind": "A", "bits": ["*"] * 5},
        {"version": "3.0", "kind": "I", "bits": [8, 16, 24, 32, 64], "order": "4,3,2,1"},
        {"kind": "D", "order": "4,3,2,1", "delimiter": "\f"},
        {"in_header": False},
        {"end_shift": 1},
        {"keywords": {"$ENDDATA": "000099999"}},
        {"keywords": {"$COM": "", "$DATATYPE": None, "$datatype": "f", "$SRC": "a/b/"}},
    ],
    ids=str,
)
def test_every_way_of_storing_gives_the_markers(read_fcs, form):
    table = read_fcs(**form)
    assert (table.values.tolist(), table.feature_names, table.kind) == (MARKERS, ["FITC-A", "PE-A"], "cytometry")
    assert list(table.annotations) == NAMES[:3]


def test_bits_above_the_range_are_masked(read_fcs):
    table = read_fcs({"$P1R": 1024, "$P2R": 1000}, [[0xFC05, 0x8400 + 999]], ["FL1", "FL2"], kind="I", bits=[16, 16])
    assert table.values.tolist() == [[5, 999]]


def test_amplification_gain_and_time_are_undone(read_fcs):
    keywords = {"$P2E": "4,0", "$P3E": "2.0,0.5", "$P3G": 7, "$P4G": 8, "$P1G": 0.5, "$TIMESTEP": 0.01}
    keywords |= {f"$P{n}R": 1024 for n in (2, 3, 4)}
    table = read_fcs(keywords, [[0, 0, 0, 0], [300, 768, 512, 100]], ["Time", "FL1", "FL2", "FL3"], kind="I")
    np.testing.assert_allclose(table.values, [[1, 0.5, 0], [1000, 5, 12.5]])
    assert (table.annotations["Time"].tolist(), table.cofactor) == ([0, 3], 5)


@pytest.mark.parametrize(("version", "stored", "expected"), [("3.1", 512, 512), ("3.0", 512, 100), ("3.0", 3, 1000)])
def test_floats_are_logarithmic_only_before_3_1(read_fcs, version, stored, expected):
    table = read_fcs({"$P1E": "4,1", "$P1R": 1024}, [[stored]], ["FL1"], version=version)
    assert table.values[0, 0] == pytest.approx(expected)


# A tenth of PE's light reaches FITC's detector, and a quarter of FITC's reaches PE's.
MIXED = [[*event[:3], event[3] + 0.1 * event[4], event[4] + 0.25 * event[3]] for event in EVENTS]


@pytest.mark.parametrize(
    "form",
    [
        {"keywords": {"$SPILLOVER": "2,FITC-A,PE-A,1,0.25,0.1,1"}},
        {"keywords": {"SPILL": "2, PE-A, FITC-A, 1, 0.1, 0.25, 1"}, "version": "3.0"},
        {"keywords": {"$SPILLOVER": "2,4,5,100,25,10,100"}},
        {"supplement": {"$SPILLOVER": "2,FITC-A,PE-A,1,0.25,0.1,1"}},
    ],
    ids=str,
)
def test_spillover_is_taken_out(read_fcs, form):
    table = read_fcs(events=MIXED, **form)
    np.testing.assert_allclose(table.values, MARKERS, rtol=1e-5)
    assert "compensated with its matrix" in table.summary
    as_stored = read_fcs(events=MIXED, options={"compensate": False}, **form)
    np.testing.assert_allclose(as_stored.values, np.array(MIXED)[:, 3:])


def test_nothing_is_compensated_twice(read_fcs):
    assert read_fcs({"$COMP": "2,1,-25,-10,1", "$DFC1TO2": 25}, version="3.0").values.tolist() == MARKERS
    names = ["FITC-A", "PE-A", "PE-H", "Comp-FITC-A", "Comp-PE-A"]
    assert read_fcs({"SPILL": "2,FITC-A,PE-A,1,0.25,0.1,1"}, names=names).values.tolist() == MARKERS
    with pytest.warns(UserWarning, match="not compensated: .* channels that it lacks, 'APC-A'"):
        assert read_fcs({"SPILL": "2,APC-A,PE-A,1,0.25,0.1,1"}).values.tolist() == MARKERS


def test_transformed_values_get_no_compensation_and_no_cofactor(read_fcs):
    events = np.random.default_rng(0).uniform(-1, 7, (100, 5))
    table = read_fcs({"SPILL": "2,FITC-A,PE-A,1,0.25,0.1,1"}, events, kind="D")
    np.testing.assert_array_equal(table.values, events[:, 3:])
    assert table.cofactor is None


@pytest.mark.parametrize(("top", "cofactor"), [(2**18, 150), (2**22, 3000), (10**4, 5)])
def test_cofactor_follows_the_instruments_range(read_fcs, top, cofactor):
    assert read_fcs({"$P4R": top, "$P5R": top}).cofactor == cofactor


LIGHT = np.random.default_rng(0).lognormal([2, 4], 1, (500, 2)).clip(1, 9000)


@pytest.mark.parametrize(
    ("n_steps", "light"),
    [(1024, LIGHT), (1024, LIGHT / 10 - 3), (10**4, LIGHT), (2**18, LIGHT), (2**18, LIGHT * 300), ("NA", LIGHT)],
    ids=["above the range", "below it", "four decades", "dim", "bright", "no range"],
)
def test_linear_floats_stay_linear_under_a_stale_keyword(read_fcs, n_steps, light):
    keywords = {"$P1E": "4,1", "$P2E": "4,0", "$P1R": n_steps, "$P2R": n_steps}
    table = read_fcs(keywords, light, ["FL1", "FL2"], version="3.0", kind="D")
    np.testing.assert_array_equal(table.values, light)
    assert "2 channels left linear" in table.summary


@pytest.mark.parametrize("n_steps", [256, 1024, 2**16])
def test_logarithmic_floats_are_still_made_linear(read_fcs, n_steps):
    keywords = {"$P1E": "4,1", "$P2E": "4,1", "$P1R": n_steps, "$P2R": n_steps}
    table = read_fcs(keywords, np.log10(LIGHT) / 4 * n_steps, ["FL1", "FL2"], version="3.0", kind="D")
    np.testing.assert_allclose(table.values, LIGHT)


@pytest.mark.parametrize(
    "keywords",
    [
        {"$P4R": "NA", "$P5R": -1, "$TIMESTEP": "xxxx"},
        {"$BEGINSTEXT": -1, "$ENDSTEXT": -1, "$BEGINANALYSIS": "none", "$NEXTDATA": "?"},
        {"$TOT": "NA", "$MODE": "List", "$P2B": None, "$P4E": "NA", "$SPILLOVER": "NA"},
        {"$BEGINDATA": "NA", "$ENDDATA": -1},
        {"$BEGINDATA": 100, "$ENDDATA": 159},
    ],
    ids=str,
)
def test_a_keyword_that_is_not_needed_stops_no_file(read_fcs, keywords):
    assert read_fcs(keywords).values.tolist() == MARKERS


def test_an_unreadable_gain_or_later_data_set_is_warned_of(read_fcs, read_bytes, fcs):
    with pytest.warns(UserWarning, match=r"\$P4G is 'high': .* no gain"):
        assert read_fcs({"$P4G": "high"}).values.tolist() == MARKERS
    content = fcs(EVENTS, NAMES, {"$NEXTDATA": 1000}).ljust(1000) + fcs(EVENTS, NAMES)[:80]
    with pytest.warns(UserWarning, match="data set at byte 1,000 is left out: it is cut short"):
        assert read_bytes(content, "tube.fcs").values.tolist() == MARKERS


@pytest.mark.parametrize("wrong", ["header", "keywords"])
@pytest.mark.parametrize("ending", [b"", b"00000000", bytes(100)], ids=["nothing", "checksum", "padding"])
@pytest.mark.parametrize("gap", [0, 40])
def test_the_file_settles_where_the_events_start(read_bytes, fcs, wrong, ending, gap):
    # With padding on both sides, a first time of 0 could be padding too.
    plain = fcs([[0.1 * bool(gap), *EVENTS[0][1:]], *EVENTS[1:]], NAMES)[:-8]
    first = len(plain) - 60
    for shift in (-20, -4, -1, 1, 4, 8, 20):
        starts = dict.fromkeys(["header", "keywords"], first + gap) | {wrong: first + gap + shift}
        text = fcs(
            EVENTS, NAMES, {"$BEGINDATA": f"{starts['keywords']:09}", "$ENDDATA": f"{starts['keywords'] + 59:09}"}
        )
        header = text[:26] + f"{starts['header']:8}{starts['header'] + 59:8}".encode()
        content = header + text[42:first] + b" " * gap + plain[first:] + ending
        assert read_bytes(content, "tube.fcs").values.tolist() == MARKERS, shift


def test_starts_that_nothing_tells_apart_are_refused(read_bytes, fcs):
    first = len(fcs(EVENTS, NAMES)) - 68
    content = fcs(EVENTS, NAMES, {"$BEGINDATA": f"{first + 20:09}", "$ENDDATA": f"{first + 79:09}"})
    with pytest.raises(ValueError, match="disagree on where the events start"):
        read_bytes(content[:-8] + content[first : first + 20], "tube.fcs")


def test_channels_go_by_stain_or_detector(read_fcs):
    stains = {"$P4S": "CD4/γδ", "$P5S": "CD8"}
    assert read_fcs(stains).feature_names == ["CD4/γδ", "CD8"]
    assert read_fcs(stains, options={"ignore_columns": ["PE-A"]}).feature_names == ["CD4/γδ"]
    assert read_fcs(stains, options={"feature_columns": ["FSC-A", "CD8"]}).values[0].tolist() == [5000, 2000]
    assert read_fcs({"$P4S": "none", "$P5S": "none"}).feature_names == ["none (FITC-A)", "none (PE-A)"]


@pytest.mark.parametrize(
    ("channels", "markers"),
    [
        ("SSC-B-A PE-A PE-H PE-W APC-H", "PE-A APC-H"),
        ("FSC-H FL1-H FL2-H FL2-A FL2-W", "FL1-H FL2-H"),
        ("FS SS FL1 Event# HDR-CE", "FL1"),
        ("FS_Lin FL1_Lin FL1_Log FL2_Lin Computed_Time", "FL1_Log FL2_Lin"),
        ("FL1_INT_LIN FL1_PEAK_LIN FL1_INT_LOG FL2_TOF_LIN FL2_INT_LIN", "FL1_INT_LOG FL2_INT_LIN"),
        ("FL_1_Area FL_1_Log FL_1_Log_Comp FL2LIN FL2LOG", "FL_1_Log_Comp FL2LOG"),
        ("PE-Height PE-Area PE-Width APC-Log_Height APC-Area", "PE-Area APC-Log_Height"),
        ("HEIGHT WIDTH Unused Unused-2 Lin", "Lin"),
        ("GRN-HLin GRN-HLog GRN-W RED-HLog RATIO", "GRN-HLin RED-HLog"),
        ("Time FSC-A SSC-A FSC-H Width", "FSC-A SSC-A FSC-H"),
    ],
)
def test_which_channels_are_markers(read_fcs, channels, markers):
    assert read_fcs(names=channels.split()).feature_names == markers.split()


def test_mass_cytometry_keeps_the_antibodies(read_fcs):
    channels = {"Time": None, "Event_length": None, "Sn120Di": "120Sn", "Ce140Di": "140Ce_EQbeads", "Residual": None}
    channels |= {"Nd142Di": "142Nd_CD19", "Eu151Di": "CD103", "Ir191Di": "191Ir_DNA1", "Pt195Di": "195Pt_Cisplatin"}
    channels |= {"Xe131Di": "131Xe_Environ", "Pt194Di": "194PtLiveDead", "Lu175Di": "EQ4_175Lu", "Ho165Di": "EQBeads"}
    channels |= {"Er166Di": "DNAM-1", "Er167Di": "DNA-PKcs", "Er168Di": "Unused", "Rh103Di": "103Rh_L/D"}
    stains = {f"$P{n}S": stain for n, stain in enumerate(channels.values(), start=1)}
    table = read_fcs(stains, np.arange(3 * len(channels)).reshape(3, -1), list(channels))
    assert (table.feature_names, table.cofactor) == (["142Nd_CD19", "CD103", "DNAM-1", "DNA-PKcs"], 5)


def test_data_sets_after_the_first(read_bytes, fcs):
    first = fcs(EVENTS, NAMES, {"$NEXTDATA": 1000}).ljust(1000)
    both = first + fcs(EVENTS[:1], NAMES)
    with pytest.warns(UserWarning, match="the first of 2 data sets"):
        assert read_bytes(both, "data.001").values.tolist() == MARKERS
    assert read_bytes(both, "tube.LMD", matrix="2").values.tolist() == MARKERS[:1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"$TOT": 4}, "cut short: its 4 events should end"),
        ({"$TOT": 2}, r"its 2 events \(\$TOT\) need 40 bytes, but its offsets give them 60"),
        ({"$TOT": 0}, "no events"),
        ({"$MODE": "C"}, "histograms"),
        ({"$DATATYPE": "I", "$P2B": None}, r"lacks the keyword \$P2B"),
        ({"$DATATYPE": "I", "$P2B": 10}, "take 10 bits"),
        ({"$BYTEORD": "1,1,2,3"}, "no order"),
        ({"$DATATYPE": "I", "$P4E": "4,1", "$P4R": "NA"}, "do not describe a logarithmic scale"),
        ({"$SPILLOVER": "2,FITC-A,PE-A,1,0,1"}, "not a count, as many channels and a square matrix; --no-compensate"),
        ({"$SPILLOVER": "2,FITC-A,PE-A,1,1,1,1"}, "no inverse"),
    ],
)
def test_what_is_wrong_with_a_file_is_named(read_fcs, keywords, message):
    with pytest.raises(ValueError, match=f"tube.fcs: .*{message}"):
        read_fcs(keywords)


@pytest.mark.parametrize(
    ("header", "cofactor"),
    [
        ("Time,FSC-A,SSC-A,CD4,CD8", 150),
        ("Time,FSC.A,SSC.A,FITC.A,PE.A", 150),
        ("Event #,FSC-A,PE-A,Comp-FITC-A :: CD4,Comp-PE-A :: CD8", 150),
        ("Time,Event_length,Ir191Di,Nd142Di,Sm147Di", 5),
    ],
)
def test_exported_table_has_the_same_markers(read_bytes, header, cofactor):
    events = np.array(EVENTS) * 20.5
    table = read_bytes(pd.DataFrame(events, columns=header.split(",")).assign(gate="B").to_csv(index=False))
    np.testing.assert_array_equal(table.values, events[:, 3:])
    assert (table.kind, table.cofactor, table.label_column) == (None, cofactor, "gate")


def test_time_is_a_feature_of_other_tables_and_of_models_fitted_with_it(read_bytes, tmp_path):
    assert read_bytes("Time,SSC,pH\n1.5,12,3\n2.5,14,4\n").feature_names == ["Time", "SSC", "pH"]
    pd.DataFrame(EVENTS, columns=NAMES).to_csv(tmp_path / "new.csv", index=False)
    for names in (NAMES, None):
        table = read(tmp_path / "new.csv", Request(schema=Schema(names, np.zeros(5), None, None)))
        assert table.values.tolist() == EVENTS


def test_real_file(shared_file):
    path = shared_file("samples/68983.fcs")
    table = read_table(path, compensate=False)
    stored = np.frombuffer(path.read_bytes()[5481:1389681], ">f4").reshape(19225, 18)
    np.testing.assert_array_equal(table.values, stored[:, 7:])
    assert (table.feature_names[:4], table.cofactor) == (["GFP", "CD8", "l/d", "Qdot 605-A"], 150)
