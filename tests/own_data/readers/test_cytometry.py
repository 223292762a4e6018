import numpy as np
import pandas as pd
import pytest

from snekhorn.data._table import Request, Schema
from snekhorn.data.read._read import read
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
        ("Time FSC-A SSC-A FSC-H Width", "FSC-A SSC-A FSC-H"),
    ],
)
def test_which_channels_are_markers(read_fcs, channels, markers):
    assert read_fcs(names=channels.split()).feature_names == markers.split()


def test_mass_cytometry_keeps_the_antibodies(read_fcs):
    channels = {"Time": None, "Event_length": None, "Sn120Di": "120Sn", "Ce140Di": "140Ce_EQbeads", "Residual": None}
    channels |= {"Nd142Di": "142Nd_CD19", "Eu151Di": "CD103", "Ir191Di": "191Ir_DNA1", "Pt195Di": "195Pt_Cisplatin"}
    stains = {f"$P{n}S": stain for n, stain in enumerate(channels.values(), start=1)}
    table = read_fcs(stains, np.arange(27).reshape(3, 9), list(channels))
    assert (table.feature_names, table.cofactor) == (["142Nd_CD19", "CD103"], 5)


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
        ({"$BEGINDATA": 100, "$ENDDATA": 159}, "disagree on where the events start"),
        ({"$MODE": "C"}, "histograms"),
        ({"$P2B": None}, r"lacks the keyword \$P2B"),
        ({"$DATATYPE": "I", "$P2B": 10}, "take 10 bits"),
        ({"$BYTEORD": "1,1,2,3"}, "no order"),
        ({"$P4G": "high"}, r"\$P4G is 'high'"),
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
