"""`riata.fit` and its model, beside the command."""

import html
import inspect
import io
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import FILES, FLAGS, SHORT, assert_same_files, command

import riata

pytestmark = pytest.mark.usefixtures("cohort")


def read(file):
    return pd.read_csv(file, sep="\t", engine="pyarrow")


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        (
            "--pheno-name y1,case --cv 3 --alpha 0.5,1 --maf --chr 1-10,12",
            {"pheno_name": ["y1", "case"], "cv": 3, "alpha": np.array([0.5, 1]), "maf": True}
            | {"chr": "1-10,12"},
        ),
        (
            "--pheno-name y1 --penalty mcp --gamma 3,8 --cv 3 --lower-limit -0.1 --no-intercept",
            {"pheno_name": "y1", "penalty": "mcp", "gamma": (3, 8), "cv": 3, "lower_limit": -0.1}
            | {"no_intercept": True},
        ),
        (
            "--pheno-name time --event-name event --split-name split --refit",
            {"pheno_name": "time", "event_name": "event", "split_name": "split", "refit": True},
        ),
        (
            "--pheno-name y1,y2 --family multigaussian --missing-code -99",
            {"pheno_name": "y1,y2", "family": "multigaussian", "missing_code": -99, "cv": None},
        ),
    ],
)
def test_a_fit_has_the_commands_bytes(flags, keywords):
    command(f"fit {FLAGS} {flags} --n-lambda 4 --lambda-min-ratio 0.4 --out command")
    model = riata.fit(**FILES, **SHORT, **keywords)
    model.save("python")
    assert_same_files("command", "python", ["path.tsv", "coefficients.parquet", "model.json"])
    for same in (model, riata.load("command")):
        assert same.coefficients.equals(pq.read_table("command/coefficients.parquet"))
        pd.testing.assert_frame_equal(
            same.path.to_pandas(), read("command/path.tsv"), check_exact=True
        )
        for stored in json.loads(Path("command/model.json").read_text())["traits"]:
            trait = same.traits[stored["name"]]
            for field in ("family", "samples", "selected_step", "stop_reason"):
                assert getattr(trait, field) == stored[field]


@pytest.mark.parametrize(
    ("name", "function"),
    [("fit", riata.fit), ("predict", riata.Model.predict), ("export", riata.Model.export)],
)
def test_every_flag_is_a_keyword(name, function):
    flags = re.findall(r"^ {2,6}(?:-\w, )?--([a-z0-9-]+)", command(f"{name} --help"), re.MULTILINE)
    keywords = {"lambda_" if flag == "lambda" else flag.replace("-", "_") for flag in flags}
    assert keywords - {"help", "model"} == set(inspect.signature(function).parameters) - {"self"}
    assert all(f"{keyword}:" in function.__doc__ for keyword in keywords - {"help", "model"})


def untidy(frame):
    """IDs in the index, categories, nullable integers, and columns that no fit could read."""
    frame = frame.drop(columns=frame.columns[0]).set_index("IID").iloc[::-1].copy()
    frame["visit"] = pd.Timestamp("2020-01-01")
    frame["note"] = [1, "two", None, [4]] * (len(frame) // 4)
    return frame.astype({"split": "category", "case": "Int8"})


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        untidy,
        lambda frame: untidy(frame).rename_axis(None),
        lambda frame: pl.from_pandas(frame).cast({"split": pl.Categorical}),
        lambda frame: pa.Table.from_pandas(frame).to_reader(max_chunksize=70),
        lambda frame: frame.to_dict("list"),
    ],
)
def test_a_data_frame_is_read_as_its_file_is(convert):
    keywords = {"pheno_name": ["y1", "case"], "split_name": "split", **SHORT}
    riata.fit(**FILES, **keywords, out="files")
    riata.fit(bfile="c", pheno=convert(read("c.pheno")), covar=read("c.covar"), **keywords, out="o")
    assert_same_files("files", "o")


def test_every_table_may_be_a_data_frame():
    people = read("c.pheno").IID
    bim = pd.read_csv("c.bim", sep="\t", header=None)
    ids = bim[1].rename("ID")
    tables = {
        "keep": people[:350],
        "remove": people[:20].to_frame(),
        "extract": ids[:100],
        "exclude": ids[:10].to_frame(),
        "groups": pd.DataFrame({"ID": ids, "group": [f"g{i // 3}" for i in range(len(ids))]}),
        "penalty_factors": pd.DataFrame({"ID": ["g5", "g6"], "factor": [0.5, 2]}),
    }
    for name, table in tables.items():
        table.to_csv(name, sep="\t", index=False)
    keywords = {**FILES, **SHORT, "pheno_name": "y1"}
    riata.fit(**keywords, **{name: Path(name) for name in tables}, out="files")
    tables["keep"] = [
        pl.Series(people[:100]),
        pa.array(people[100:200].to_list()),
        pd.Index(people[200:300]),
        people[300:350].to_numpy(),
    ]
    assert riata.fit(**keywords, **tables, out="frames").traits["y1"].samples <= 330
    assert_same_files("files", "frames")

    alleles = {"ID": ids, "effect_allele": bim[4]}
    for name, table in {
        "limits": pd.DataFrame(alleles | {"lower": 0, "upper": 0.05}),
        "guide": pd.DataFrame(alleles | {"other_allele": bim[5], "beta": np.cos(bim.index)}),
    }.items():
        table.to_csv(name, sep="\t", index=False)
        expected = riata.fit(**keywords, **{name: name}).coefficients
        assert riata.fit(**keywords, **{name: table}).coefficients == expected


def test_held_out_scores_and_the_page_of_accuracy():
    model = riata.fit(**FILES, **SHORT, pheno_name="y1", cv=3, save_held_out=True)
    model.save("out")
    expected = read("out/held_out.tsv")
    assert model.held_out.column_names == list(expected)
    assert model.held_out["y1_score"].to_pylist() == list(expected["y1_score"])

    command(f"predict --model out {FLAGS} --by split --report expected.html --out scores")
    assert "val" in model.evaluate(**FILES, by="split", report="ours.html")["group"].to_pylist()
    assert Path("ours.html").read_text() == Path("expected.html").read_text()
    with pytest.raises(riata.RiataError, match="choose another `report`"):
        model.predict(**FILES, report="ours.html")


def test_the_items_of_a_list_are_taken_whole():
    frame = read("c.pheno").rename(columns={"y1": "-height, in cm"})
    model = riata.fit(bfile="c", pheno=frame, pheno_name=["-height, in cm"], lambda_=[0.3, 0.2])
    assert model.path["lambda"].to_pylist() == [0.3, 0.2]
    assert list(model.traits) == ["-height, in cm"]


def test_scores_accuracy_and_exports_are_the_commands():
    model = riata.fit(**FILES, **SHORT, pheno_name=["y1", "case"], cv=3, out="out")
    printed = command(f"predict --model out {FLAGS} --out expected")
    scores = model.predict(bfile="c", covar=read("c.covar"), out="scores")
    assert Path("scores").read_bytes() == Path("expected").read_bytes()
    pd.testing.assert_frame_equal(scores.to_pandas(), read("expected"), check_exact=True)
    accuracy = model.evaluate(**FILES | {"pheno": read("c.pheno")}).to_pandas()
    expected = read(io.StringIO(printed))
    pd.testing.assert_frame_equal(accuracy[expected.columns], expected, check_dtype=False)

    command("export --model out --trait y1 --format pgs-catalog --genome-build hg19 --out weights")
    model.export("ours", trait="y1", format="pgs-catalog", genome_build="hg19")
    assert Path("ours").read_bytes() == Path("weights").read_bytes()


def test_nothing_is_replaced_unasked():
    model = riata.fit(**FILES, **SHORT, pheno_name="y1", cv=3, out="out")
    for write in [
        lambda: model.save("out"),
        lambda: model.export("c.fam", format="plink"),
        lambda: model.predict(bfile="c", out="c.fam"),
        lambda: riata.fit(**FILES, pheno_name="y2", out="out"),
    ]:
        with pytest.raises(riata.RiataError, match="add `force=True`"):
            write()
    for file in ("c.fam", "out/model.json"):
        with pytest.raises(riata.RiataError, match="also an input"):
            model.predict(bfile="c", out=file, force=True)
    riata.fit(**FILES, **SHORT, pheno_name="y2").save("out", force=True)
    assert list(riata.load("out").traits) == ["y2"]


def test_a_notebook_shows_the_report_and_a_bare_model_still_scores():
    frame = read("c.pheno").rename(columns={"y1": '"><script>'})
    model = riata.fit(bfile="c", pheno=frame, pheno_name='"><script>', cv=3, **SHORT, out="out")
    shown = re.fullmatch(
        r'<iframe [^<>]* sandbox srcdoc="([^"<>]*)"[^<>]*></iframe>', model._repr_html_()
    )
    assert html.unescape(shown[1]) == Path("out/report.html").read_text() == model.report()
    assert riata.load("out").report() == model.report()

    Path("out/run.json").unlink()
    bare = riata.load("out")
    assert bare.predict(bfile="c") == model.predict(bfile="c")
    assert bare._repr_html_() is None
    assert repr(bare) == repr(model)


def test_a_model_survives_pickling():
    model = riata.fit(**FILES, **SHORT, pheno_name="y1", cv=3)
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.traits, copy.report()) == (model.traits, model.report())
    assert copy.predict(bfile="c") == model.predict(bfile="c")


def test_a_path_may_start_at_home(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    riata.fit(bfile="~/c", pheno=Path("~/c.pheno"), pheno_name="y1", **SHORT).save("~/saved")
    assert riata.load("~/saved").path == riata.load("saved").path


def test_a_dry_run_writes_nothing():
    assert "Memory plan" in riata.fit(**FILES, pheno_name="y1", dry_run=True, out="out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("keywords", "kind", "phrase"),
    [
        ({"pheno_nmae": "y1"}, TypeError, "did you mean 'pheno_name'"),
        ({"cv": [3, 5]}, TypeError, "`cv` takes one value"),
        ({"refit": "yes"}, TypeError, "True or False"),
        ({"pheno": 3}, TypeError, "a path or a data frame, not int"),
        ({"bfile": pd.DataFrame({"a": [1]})}, TypeError, "not DataFrame"),
        ({"keep": pd.Series({"S0": True, "S1": False})}, TypeError, "not a mask"),
        ({"keep": []}, riata.RiataError, "`keep` is empty"),
        ({"bfile": None}, riata.RiataError, "`bfile` or `pfile`"),
        ({"cv": 2.5}, riata.RiataError, "invalid value '2.5' for `cv`"),
        ({"cv": True}, riata.RiataError, "a value is required for `cv`"),
        ({"family": "gausian"}, riata.RiataError, "'gaussian'"),
        (
            {"lambda": 1, "n_lambda": 2},
            riata.RiataError,
            "`lambda_` cannot be used with `n_lambda`",
        ),
        ({"lambda_min_ratio": 2}, riata.RiataError, "`lambda_min_ratio` must be between"),
        ({"memory": "1M"}, riata.RiataError, "`memory`"),
        ({"pheno": pd.DataFrame()}, riata.RiataError, "<pheno>"),
        ({"pheno": {"IID": ["nobody"], "y1": [1.0]}}, riata.RiataError, "<pheno>"),
        ({"pheno": "absent"}, FileNotFoundError, "absent"),
    ],
)
def test_bad_input_raises_an_ordinary_exception(keywords, kind, phrase):
    with pytest.raises(kind) as raised:
        riata.fit(**FILES | {"pheno_name": "y1"} | keywords)
    assert phrase in str(raised.value)
    assert "--" not in str(raised.value)


def test_an_error_names_its_options_in_another_process_too():
    with pytest.raises(ValueError, match="only `cv` gives") as raised:
        riata.fit(**FILES, pheno_name="y1", select="1se")
    assert pickle.loads(pickle.dumps(raised.value)).options == ["select", "cv"]


def test_the_command_keeps_its_exit_codes_and_loads_no_libraries():
    assert "--bfile" in command("fit --out out", code=2)
    assert "absent" in command("fit --bfile absent --out out", code=1)
    check = "import sys, riata.__main__; assert not {'pyarrow', 'numpy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
