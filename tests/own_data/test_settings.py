"""Seeing what is guessed, saving it, and treating another file in the same way."""

from collections import Counter
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import yaml

from snekhorn import analyze, inspect, load
from snekhorn.data import _files
from snekhorn.fit import _map
from snekhorn.io import read_table

N = 60


def roles(data, **options):
    return dict(inspect(data, **options).columns[["column", "role"]].to_numpy())


def saved(name="s.yaml"):
    return yaml.safe_load(Path(name).read_text(encoding="utf-8"))


def counts(seed=0):
    return pd.DataFrame(np.random.default_rng(seed).poisson(np.geomspace(0.1, 50, 150), (N, 150))).add_prefix("g")


def survey():
    return pd.DataFrame(np.random.default_rng(0).choice(["never", "sometimes", "often"], (N, 5))).add_prefix("q")


def texts():
    words = np.random.default_rng(0).choice(["cat", "dog", "bank", "loan", "rain", "snow", "wind"], (N, 8))
    return pd.DataFrame({"review": list(map(" ".join, words)), "stars": np.arange(N) % 5})


def noise(width):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(N, width))).add_prefix("x")


def text_file(content, encoding="utf-8"):
    Path("in.csv").write_text(content, encoding=encoding)
    return "in.csv"


def with_units(flowers):
    names, *lines = flowers.to_csv(index=False, sep=";", decimal=",").splitlines()
    return text_file("\n".join(["Our flowers", names, ";;cm;cm;mm;g", *lines]), "utf-16")


def cells(_):
    obs = pd.DataFrame({"type": pd.Categorical(["a", "b"] * 30)}, index=[f"c{row}" for row in range(N)])
    anndata.AnnData(counts().set_axis(obs.index).astype(float), obs).write_h5ad("in.h5ad")
    return "in.h5ad"


def two_files(flowers):
    flowers[:30].to_csv("a.csv", index=False, sep=";")
    flowers[30:].to_parquet("b.parquet")
    return "a.csv b.parquet"


def with_sheet(flowers):
    flowers[["plant", "site"]].to_csv("sheet.csv", index=False)
    return text_file(flowers.drop(columns="site").to_csv(index=False))


# How to make the input, and the flags that it needs.
KINDS = {
    "flowers": (lambda flowers: "flowers.csv", "-k 4 --seed 3 --perplexity 9"),
    "a title and units": (with_units, ""),
    "no header": (lambda flowers: text_file("A title\n" + flowers.to_csv(index=False, header=False)), ""),
    "counts": (lambda _: text_file(counts().to_csv()), ""),
    "genes as rows": (lambda _: text_file(counts().add_prefix("s", axis=0).T.to_csv()), "--transpose"),
    "a program's table": (lambda _: text_file(counts().add_prefix("s", axis=0).T.rename_axis("#OTU ID").to_csv()), ""),
    "survey": (lambda _: text_file(survey().assign(age=np.arange(N) * 7 % 31).to_csv(index=False)), ""),
    "texts": (lambda _: text_file(texts().to_csv(index=False)), ""),
    "vectors": (lambda _: text_file(texts().assign(embedding=noise(40).to_numpy().tolist()).to_csv(index=False)), ""),
    "one wide column": (lambda _: text_file(noise(20).eval("x3 = 7 * x3").to_csv(index=False)), ""),
    "dates": (lambda _: text_file(noise(3).assign(day=["2020-01-01", "2020-01-02"] * 30).to_csv(index=False)), ""),
    "gaps": (lambda flowers: text_file(flowers.mask(flowers == flowers.mass[3]).to_csv(index=False)), "--missing drop"),
    "AnnData": (cells, ""),
    "two files": (two_files, "--batch-column file"),
    "a sheet": (with_sheet, "--metadata sheet.csv"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_replay_gives_the_same_bytes_without_a_guess(snekhorn, flowers, kind):
    make, flags = KINDS[kind]
    files, outputs = make(flowers), "--details -o {0}.csv --markers {0}.tsv"
    snekhorn(f"inspect {files} {flags} --save-settings inspected.yaml")
    snekhorn(f"map {files} {flags} {outputs.format('first')} --save-settings s.yaml")
    assert Path("s.yaml").read_bytes() == Path("inspected.yaml").read_bytes()
    assert saved()["guess"] is False and len(Path("s.yaml").read_text().splitlines()) < 30
    snekhorn(f"map {files} --settings s.yaml {outputs.format('again')} --save-settings again.yaml")
    assert all(Path(f"first.{end}").read_bytes() == Path(f"again.{end}").read_bytes() for end in ("csv", "tsv"))
    assert saved("again.yaml") == saved()


def test_inspect_shows_every_column_and_step_and_fits_nothing(snekhorn, flowers, monkeypatch):
    monkeypatch.setattr(_map, "neighbor_graph", None)
    flowers.assign(mass=1000 * flowers.mass, notes=["bent", *[""] * 59]).to_csv("flowers.csv", index=False)
    lines = {
        line.split()[0]: line.split(maxsplit=2)[1:] for line in snekhorn("inspect flowers.csv").out.splitlines() if line
    }
    assert [lines[name][0] for name in ("plant", "site", "mass", "notes")] == ["id", "label", "feature", "annotation"]
    assert lines["scale"][0] == "true" and "different units" in lines["scale"][1]
    assert [path.name for path in Path().iterdir()] == ["flowers.csv"]
    with pytest.raises(TypeError, match="fits nothing"):
        inspect("flowers.csv", plot="map.png")


def test_a_wide_table_is_summed_up(folder):
    settings = inspect(counts().assign(label="a"))
    assert "g0, g1, g2 and 147 more" in str(settings) and len(str(settings).splitlines()) < 30
    assert len(settings.columns) == 151 and settings["feature_columns"] == ["*"]


def test_next_years_file_is_treated_as_this_years_was(folder, flowers):
    this_year = flowers.assign(mass=1000 * flowers.mass, grade=["1", "2", "more"] * 20)
    settings = inspect(this_year, category_columns="grade")
    # Its ids are plain numbers, its labels and grades codes, and it has a new column of numbers and one of words.
    next_year = flowers.assign(
        plant=np.arange(N)[::-1], site=np.arange(N) % 3, grade=np.arange(N) % 2, lot=7.5, who="x"
    )
    assert roles(next_year)["site"] == "feature"
    assert roles(next_year, settings=settings) == roles(this_year, settings=settings) | dict.fromkeys(
        ["lot", "who"], "annotation"
    )
    assert not inspect(counts(), settings=inspect(np.log1p(counts())))["normalize"]
    assert inspect(flowers, settings=inspect(this_year.drop(columns="grade")))["scale"]


def test_the_next_file_may_have_another_format(snekhorn, flowers):
    snekhorn("map flowers.csv -o first.csv --save-settings s.yaml")
    flowers.iloc[:, ::-1].to_parquet("next.parquet")
    assert roles("next.parquet", settings="s.yaml") == roles("flowers.csv")


@pytest.mark.parametrize(
    ("options", "changed"),
    [
        ({"ignore_columns": "mass"}, {"mass": "annotation"}),
        ({"ignore_columns": "*ght"}, {"height": "annotation"}),
        ({"ignore_columns": 3}, {"length": "annotation"}),
        ({"ignore_columns": "site"}, {"site": "annotation"}),
        ({"label_column": "mass"}, {"mass": "label", "site": "annotation"}),
        ({"id_column": "site"}, {"site": "id", "plant": "annotation"}),
        ({"category_columns": "site"}, {"site": "category"}),
        ({"feature_columns": ["mass", "width"]}, {"length": "annotation", "height": "annotation"}),
        ({"batch_column": "mass"}, {"mass": "annotation"}),
    ],
)
@pytest.mark.parametrize("are_listed", [True, False])
def test_a_flag_takes_its_column_from_the_saved_role(folder, options, changed, are_listed):
    settings = inspect("flowers.csv") | ({} if are_listed else {"feature_columns": ["*"]})
    assert roles("flowers.csv", settings=settings, **options) == roles("flowers.csv") | changed


def test_a_flag_wins_even_at_its_default_or_against_a_rival(snekhorn):
    snekhorn("inspect flowers.csv --seed 5 --missing drop -k 4 --scale --arcsinh 5 --save-settings s.yaml")
    flags = "--seed 0 --missing error --resolution 2 --no-scale --normalize"
    pd.read_csv("flowers.csv", dtype=str, keep_default_na=False).replace("-", "", regex=True).to_csv(
        "next.csv", index=False
    )
    snekhorn(f"inspect next.csv --settings s.yaml {flags} --save-settings t.yaml")
    wanted = {"missing": "error", "resolution": 2, "scale": False, "normalize": True, "arcsinh": 0}
    assert wanted.items() <= saved("t.yaml").items() and not {"seed", "n_clusters"} & set(saved("t.yaml"))
    assert "seed" not in analyze("flowers.csv", settings="s.yaml", random_state=0).settings
    assert analyze("flowers.csv", settings="s.yaml").settings["seed"] == 5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("label_column", "lable_column", "s.yaml: it has no option 'lable_column'; did you mean 'label_column'?"),
        ("width", "girth", "no column is called 'girth'"),
        ("site", "place", "no column is called 'place'"),
        ("scale: false", "scale: maybe", "scale must be True or False"),
        ("header: 1", "header: first", "header must be a whole number"),
        ("pca: 0", "pca: 0\npca: 2", "pca stands twice"),
        ("pca: 0", "pca: [", "s.yaml: it is not YAML"),
        ("pca: 0", "output: elsewhere.csv", "no option 'output'"),
        ("label_column: site", "separator: colon\n#", "separator"),
        ("layout: plain", "layout: maxquant", "not that of a MaxQuant"),
    ],
)
def test_a_fault_in_the_settings_is_named(snekhorn, old, new, message):
    snekhorn("inspect flowers.csv --save-settings s.yaml")
    Path("s.yaml").write_text(Path("s.yaml").read_text().replace(old, new))
    assert message in snekhorn("map flowers.csv --settings s.yaml", status=1).err


def test_a_feature_that_turned_into_words_is_refused_and_no_output_overwrites_the_settings(snekhorn, flowers):
    snekhorn("inspect flowers.csv --missing nearest --save-settings s.yaml")
    assert "would overwrite" in snekhorn("map flowers.csv --settings s.yaml --save-settings s.yaml", status=1).err
    assert "would overwrite" in snekhorn("inspect flowers.csv --save-settings flowers.csv", status=1).err
    flowers.assign(mass="heavy").to_csv("next.csv", index=False)
    assert "'mass' is named as a feature, but holds words" in snekhorn("map next.csv --settings s.yaml", status=1).err


def test_any_name_stays_text_in_the_file_and_on_the_screen(folder):
    names = ["no", "007", "1e3", "a: b", "# c", "[d]", "e\npca: 9", "null", "*", "\x1b[2J", "größe", "1", "~", "a, b"]
    table = noise(len(names)).set_axis(names, axis=1).assign(**{"yes\nscale: true": ["u", "v"] * 30})
    settings = inspect(table, save_settings="s.yaml")
    assert saved() == settings and settings["feature_columns"] == names and "\x1b" not in str(settings)
    assert inspect(table, settings="s.yaml") == settings
    Path("typed.yaml").write_text("ignore-column: [no, 007]\nlabel-column: 1e3\n")
    assert [roles(table, settings="typed.yaml")[name] for name in names[:3]] == ["annotation", "annotation", "label"]


def test_a_model_holds_its_settings(folder):
    analyze("flowers.csv", scale=True, save_model="model.npz", save_settings="s.yaml")
    load("model.npz").settings.save("again.yaml")
    assert Path("again.yaml").read_bytes() == Path("s.yaml").read_bytes()
    with pytest.raises(ValueError, match="holds no settings"):
        _ = load(Path(__file__).parent / "stored/model-v3.npz").settings


def test_each_file_is_parsed_once_though_its_roles_disagree(folder, monkeypatch):
    survey()[:57].assign(label="a").to_csv("long.csv", index=False)
    survey()[57:].to_csv("short.csv", index=False)
    parsed, parse = Counter(), _files.parse
    monkeypatch.setattr(_files, "parse", lambda path, *rest: parsed.update([path.name]) or parse(path, *rest))
    with pytest.warns(UserWarning, match="short.csv has no column 'label'"):
        result = analyze(["short.csv", "long.csv"], label_column="label", markers="markers.csv")
    assert parsed == {"short.csv": 1, "long.csv": 1} and result.settings["category_columns"] == list(survey())


def test_the_options_that_overrule_a_guess(folder):
    Path("t.csv").write_text("#OTU ID|a b|c d\nfirst|9|9\nx|1|2\ny|3|4\n")
    assert read_table("t.csv").values.shape == (2, 3)
    table = read_table("t.csv", layout="plain", skip_rows=1, separator="|", category_columns="c d")
    assert (table.values.tolist(), list(table.ids), list(table.categories)) == ([[1], [3]], ["x", "y"], ["c d"])
    assert read_table("t.csv", guess=False, ignore_columns=1).ids is None
    assert list(analyze("flowers.csv", ignore_columns="mass", show_columns="mass").table)[:3] == [
        "plant",
        "mass",
        "site",
    ]
