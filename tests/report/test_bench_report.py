from pathlib import Path

import tsad.configs
from tests.browser import chromium, watched_page
from tests.folders import write_folder, write_suite
from tsad.benchmark.bench import run_bench
from tsad.benchmark.plan import Plan
from tsad.execution import Executor
from tsad.report.bench_report import write_bench_report


def test_the_report_draws_offline_and_marks_oracles_and_failures(tmp_path):
    data = [write_folder(tmp_path / "pump", tests=3), write_suite(tmp_path / "suites")]
    (tmp_path / "pump/test/<i>empty.csv").write_text("")
    plan = Plan(data, methods="grubbs,sensor_fault", thresholds="default,top_k", measure="point_f1")
    with Executor(jobs=1) as executor:
        result = run_bench(plan, tmp_path / "out", executor)
    with chromium() as browser, watched_page(browser, "file:") as page:
        page.goto(write_bench_report(result, tmp_path / "out").as_uri())
        assert page.locator(".figure .main-svg").count() >= page.locator(".figure").count() >= 6
        pump, waves, failures = page.locator("section").all_inner_texts()
    assert str(result.recommended["pump"]) in pump and "top_k (oracle)" not in pump
    assert "top_k (oracle)" in waves and "Partial" in waves
    assert "<i>empty.csv" in failures


def test_the_papers_plan_names_real_methods_and_settings():
    plan = Plan.load(Path(tsad.configs.__file__).parent / "bench/platform.yaml")
    assert len(plan.methods) == 20 and len(plan.thresholds) == 10 and plan.switch
