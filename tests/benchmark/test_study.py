from importlib.resources import files

import pandas as pd
import pytest

import tsad
from tests.folders import faulty, write_folder, write_suites
from tsad.benchmark.pretraining import excerpt
from tsad.cli.main import main
from tsad.selection.candidates import Member, load_pool
from tsad.selection.pretrained.models import Selectors

POOL = "PCA_1_0.5,HBOS_1_40,POLY_2_1"


@pytest.fixture
def suites(tmp_path):
    return write_suites(tmp_path / "data")


def test_the_study_runs_all_60_variants_and_resumes(suites, tmp_path, monkeypatch):
    out, config = tmp_path / "out", tmp_path / "course.yaml"
    config.write_text("generated: 0")
    words = ["study", suites, "--out", out, "--pool", POOL, "--config", config, "--jobs", "1"]
    assert main(list(map(str, words))) == 0
    results = pd.read_csv(out / "results.csv")
    assert len(results) == 2 * 63 and results["vus_pr"].between(0, 1).all()

    means = pd.read_csv(out / "published.csv").set_index("method")
    assert means.loc["RG (ID)", "published"] == pytest.approx(0.3)
    assert means.loc["RG (ID)", "tsad"] <= means.loc["Oracle", "tsad"]
    values, labels = faulty(1)
    alone = tsad.detect(values, "outlier_ensemble", pool=POOL).scores
    row = results.set_index(["series", "method"]).loc["s1", "OE (AOM)"]
    assert row["vus_pr"] == pytest.approx(tsad.metrics.vus_pr(labels, alone, 40))

    seen = [Selectors.load(path).about["series"] for path in sorted(out.glob("selectors/*"))]
    assert seen == [{"north": 2, "south": 2}, {"south": 2}, {"north": 2}]
    assert "Nemenyi" in (out / "report.html").read_text(encoding="utf-8")

    assert "single (2)" in pd.read_csv(out / "by-count.csv") and (out / "by-ratio.csv").is_file()

    monkeypatch.delattr(Member, "run")
    assert main(list(map(str, words))) == 0
    pd.testing.assert_frame_equal(pd.read_csv(out / "results.csv"), results)


def test_pretrain_learns_only_from_the_training_suite(suites, tmp_path, capsys):
    out = tmp_path / "mine.tsad"
    words = ["pretrain", suites, "--out", out, "--pool", POOL, "--collections", "north"]
    assert main([*map(str, words), "--generated", "2", "--evaluate", "--jobs", "1"]) == 0
    assert Selectors.load(out).about["series"] == {"north": 2, "generated": 2}
    assert "in distribution" in capsys.readouterr().out
    result = tsad.detect(faulty(9)[0], "ureg", pool=POOL, selectors=out)
    assert result.insight.inferred["chosen"][0] in POOL.split(",")


def test_pretrain_leaves_out_what_it_cannot_use(tmp_path, capsys):
    folder = write_folder(tmp_path / "pump", tests=2)
    words = ["pretrain", "--out", str(tmp_path / "mine.tsad"), "--pool", POOL, "--jobs", "1"]
    normal = str(folder / "train" / "normal_0.csv")
    assert main([*words, str(folder), normal]) == 0
    assert "Left out normal_0.csv" in capsys.readouterr().err
    assert main([*words, normal]) == 2
    assert "at least 2 labelled series" in capsys.readouterr().err


def test_the_study_refuses_to_judge_on_the_training_suite(suites, tmp_path, capsys):
    assert main(["study", str(suites), "--suite", "pretrain", "--out", str(tmp_path)]) == 2
    assert "cannot be judged" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(5))
def test_an_excerpt_holds_normal_and_anomalous_rows(seed):
    labels = faulty(seed)[1]
    part = labels[excerpt(labels, 64, seed)]
    assert len(part) == 64 and part.any() and not part.all()


def test_bench_compares_its_methods(suites, tmp_path):
    out = tmp_path / "out"
    words = ["bench", suites / "pretrain", "--method", "hbos,poly", "--out", out, "--jobs", "1"]
    assert main(list(map(str, words))) == 0
    means = pd.read_csv(out / "comparison/pretrain/by-collection.csv").set_index("method")
    assert list(means) == ["north (2)", "south (2)"]
    assert (means.loc["Oracle"] >= means.loc[["hbos", "poly"]].max()).all()
    assert "sequence (4)" in pd.read_csv(out / "comparison/pretrain/by-anomaly.csv")
    assert "Nemenyi" in (out / "report.html").read_text(encoding="utf-8")


def test_the_paper_sized_pool_differs_only_in_its_networks():
    small, large = load_pool("study"), load_pool(files("tsad.configs") / "study/paper_pool.yaml")
    assert list(small) == list(large)
    changed = [large[name].create(0) for name in large if large[name] != small[name]]
    assert [network.epochs for network in changed] == [100] * 4 + [50] * 2
    assert (changed[-1].layers, changed[-1].width) == (3, 64)
