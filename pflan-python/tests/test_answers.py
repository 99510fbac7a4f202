"""Python's answers are pflanc's."""

import base64
import doctest
import math
import re
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy
import pandas
import pytest
from support import COIN, PFLANC, pflanc

import pflan


@pytest.mark.parametrize("engine", ["table", "direct"])
@pytest.mark.parametrize("name", ["van.pflan", "drone.pflan", "Kiosk.qflan"])
def test_one_seed_gives_the_same_bits(name: str, engine: str) -> None:
    engine = "auto" if (name, engine) == ("van.pflan", "table") else engine
    model = pflan.Model(name, backend="interpreter")
    ours = model.run(seed=1, runs=300, engine=engine).to_dict()
    theirs = pflanc(f"run {name} --seed 1 --runs 300 --engine {engine} --backend interpreter")
    assert ours | {"seconds": 0} == theirs | {"seconds": 0}


def test_the_case_study_runs_from_a_simulator_of_the_wheel(tmp_path: Path) -> None:
    simulator = tmp_path / "sim"
    arguments = ["coffee.pflan", "-q", "configured.multiquatex", "-o", str(simulator)]
    subprocess.run([str(PFLANC), *arguments], check=True)
    printed = subprocess.check_output([simulator, "--seed=1"], text=True, env={})
    result = pflan.Model("coffee.pflan", queries=["configured.multiquatex"]).run(seed=1)
    assert len(result) == 9
    assert printed.splitlines()[:10] == repr(result).splitlines()[:10]


def test_constants_params_and_sweeps() -> None:
    model = pflan.Model.from_text(COIN, constants={"PRIZE": 8})
    assert model.params == {"BIAS": 1}
    result = model.run(seed=1, alpha=1e-6, delta=0.1, params={"BIAS": [1, 3, 9]})
    assert result.complete
    assert result.seed == 1
    for entry, bias in zip(result, [1, 3, 9], strict=True):
        assert entry["at"] == {"BIAS": bias}
        assert entry["low"] <= 8 * bias / (bias + 3) <= entry["high"]
    assert model.run(runs=9, params={"BIAS": 0})[0]["mean"] == 0


def test_a_comparison_gives_differences() -> None:
    result = pflan.Model.from_text(COIN).run(
        seed=1, alpha=1e-6, delta=0.1, compare={"BIAS": (1, 3)}
    )
    (difference,) = result.to_pandas("differences").to_dict("records")
    assert difference["low"] <= 2 * (3 / 6 - 1 / 4) <= difference["high"]


def test_options_take_python_values(tmp_path: Path) -> None:
    model = pflan.Model.from_text(COIN, ["E[ won at 1 ]", "P[ F won > 0 ]"])
    files = {"checkpoint": tmp_path / "saved", "plot": tmp_path / "plot.svg"}
    result = model.run(seed=-1, delta=[0.5, 0.2], simultaneous=True, runs=None, **files)  # type: ignore[arg-type]
    assert result.to_dict()["simultaneous"]
    assert result[1]["high"] - result[1]["low"] <= 0.2
    assert files["plot"].read_text() == result.to_svg()
    resumed = model.run(delta=[0.5, 0.2], simultaneous=True, checkpoint=files["checkpoint"])
    assert (resumed.seed, list(resumed)) == (-1, list(result))


def test_a_data_frame_has_a_column_for_each_coordinate() -> None:
    model = pflan.Model.from_text(COIN, "E[ won * mean at 1 ] for mean in 1..3")
    result = model.run(seed=1, runs=100, params={"BIAS": range(1, 3)})
    frame = result.to_pandas()
    assert list(frame.columns[:4]) == ["query", "BIAS", "at.mean", "mean"]
    assert frame[["BIAS", "at.mean"]].to_numpy().tolist() == [[1, 1], [1, 2], [2, 1], [2, 2]]
    assert list(frame["mean"]) == [entry["mean"] for entry in result]


def test_pandas_is_optional(monkeypatch: pytest.MonkeyPatch) -> None:
    script = "import sys, pflan; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        pflan.Model.from_text(COIN).run(runs=1).to_pandas()


def test_a_notebook_gets_the_table_and_the_plot_and_no_markup_from_names() -> None:
    model = pflan.Model.from_text('feature "<b>"; init (install("<b>"), 1).0;', 'P[ F has("<b>") ]')
    result = model.run(runs=10)
    page = result._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert base64.b64decode(re.findall('base64,(.*)"', page)[0]).decode() == result.to_svg()


@pytest.mark.parametrize("engine", ["table", "direct"])
def test_each_run_has_its_value(engine: str) -> None:
    queries = ["E[ won at n ] for n in 0..2", "E[ 7 when do(heads) ]"]
    model = pflan.Model.from_text(COIN, queries)
    values = model.values(5000, seed=3, engine=engine)
    assert list(values) == ["E[ won at n ] (n=0)", "E[ won at n ] (n=1)", queries[1]]
    before, won, sevens = values.values()
    assert (set(before), set(won), len(won)) == ({0}, {0, 2}, 5000)
    assert [math.isnan(seven) for seven in sevens] == [prize == 0 for prize in won]
    with pytest.warns(pflan.ModelWarning, match="undecided"):
        result = model.run(runs=5000, seed=3, engine=engine)
    assert result[1]["mean"] == pytest.approx(statistics.fmean(won), rel=1e-12)
    for run in [0, 1, 2, 3, 4999]:
        events = model.trace(run, seed=3, engine=engine).events
        assert any(event.get("action") == "heads" for event in events) == (won[run] == 2)
    assert pandas.DataFrame(values).shape == (5000, 3)


def test_checks_traces_and_exports() -> None:
    model = pflan.Model("drone.pflan")
    assert model.check().to_dict() == pflanc("check drone.pflan")
    assert model.trace(5, seed=1).to_dict() == pflanc("run drone.pflan --seed 1 --trace 5")
    found = model.trace(where="do(crash)", seed=1).to_dict()
    assert found["run"] == pflanc("run drone.pflan --seed 1 --trace-where do(crash)")["run"]
    assert "take_off" in repr(model.trace(5, seed=1))
    assert model.export("dot").count("digraph") == 1


def test_products() -> None:
    uvl = "features\n\tBike\n\t\tor\n\t\t\tBell {price 2}\n\t\t\tLamp {price 5}"
    line = pflan.Model.from_text(uvl, format="uvl")
    products = line.products()
    assert (products.count, products.exact) == (3, True)
    assert products.shares == pytest.approx({"Bike": 1, "Bell": 2 / 3, "Lamp": 2 / 3})
    assert products.min("price") == (2, ["Bike", "Bell"])
    assert products.max("price")[0] == 7
    drawn = {" ".join(product) for product in products.sample(60, seed=1)}
    assert drawn == {"Bike Bell", "Bike Lamp", "Bike Bell Lamp"}
    with pytest.raises(pflan.ModelError, match="no behaviour"):
        line.run()

    van = pflan.Model("van.uvl").products()
    assert van.to_dict() == pflanc("products van.uvl")
    assert van.sample(3, seed=1) == pflanc("products van.uvl --sample 3 --seed 1")["products"]


def test_files_are_read_once_and_texts_can_import(tmp_path: Path) -> None:
    (tmp_path / "line.pflan").write_text("feature a, b; store { a requires b; }")
    model = pflan.Model.from_text('import "line.pflan"; init 0;', folder=tmp_path)
    (tmp_path / "line.pflan").unlink()
    assert model.products().count == 3


def test_the_documented_examples(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir("..")
    assert doctest.testmod(pflan) == (0, 4)
    blocks = re.findall("```python\n(.*?)```", Path("docs/python.md").read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


def test_queries_with_one_name_keep_their_own_values() -> None:
    model = pflan.Model.from_text(COIN, ['"a": E[ 2 at 1 ]', '"a": E[ 3 at 1 ]'])
    values = {label: list(column) for label, column in model.values(1).items()}
    assert values == {"a": [2], "a (2)": [3]}


def test_numpy_scalars_serve_as_python_ones() -> None:
    model = pflan.Model.from_text(COIN, "assert E[ 2 at 1 ] < 3")
    result = model.run(runs=100, simultaneous=numpy.True_, params={"BIAS": numpy.array(2.0)})
    assert result.to_dict()["simultaneous"]
    assert result.assertions_hold
    seed: Any = numpy.int64(1)
    assert model.products().sample(1, seed=seed) == model.products().sample(1, seed=1)


def test_a_failed_assertion_shows_in_the_result() -> None:
    with pytest.warns(pflan.ModelWarning, match="is false"):
        result = pflan.Model.from_text(COIN, "assert E[ 2 at 1 ] < 1").run(runs=100)
    assert not result.assertions_hold
