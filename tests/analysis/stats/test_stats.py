import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from fishguide.analysis.stats.mixed_model import NotEstimable, fit_model, holm
from fishguide.analysis.stats.rounded_tables import RoundedTable
from fishguide.analysis.stats.table_analysis import table_statistics
from fishguide.base.errors import InputError

# Tables 1 and 2 of the paper: mean and SD of target area, opposite area and R.
PAPER = {
    "expA-background": [
        [29.4, 3.0, 7.4, 2.4, 0.17, 0.02],
        [25.4, 2.8, 7.1, 1.9, 0.14, 0.01],
        [12.5, 7.9, 9.1, 5.6, 0.02, 0.02],
    ],
    "expA-size": [
        [20.2, 3.3, 17.9, 4.3, 0.02, 0.04],
        [24.0, 9.2, 11.7, 1.6, 0.10, 0.07],
        [31.3, 11.3, 8.4, 1.9, 0.17, 0.10],
    ],
    "expB": [
        [25.7, 3.0, 10.2, 2.4, 0.12, 0.03],
        [23.3, 1.5, 11.1, 2.9, 0.09, 0.01],
        [25.8, 3.1, 10.9, 2.0, 0.11, 0.02],
        [20.8, 2.0, 10.8, 2.8, 0.07, 0.03],
        [20.5, 2.1, 12.5, 1.7, 0.06, 0.02],
        [20.9, 1.8, 12.9, 3.2, 0.06, 0.02],
    ],
}


def scores(levels=("a", "b", "c"), repeats=4, length=6, seed=0):
    rng, rows = np.random.default_rng(seed), []
    for index, level in enumerate(levels):
        for repeat in range(repeats):
            own, bias = rng.normal(0.1 * index, 0.1), rng.normal(0, 0.2)
            for number in range(length):
                value = rng.normal(own + bias * (-1) ** number, 0.02)
                way = "left" if number % 2 else "right"
                rows.append((f"t{index}-{repeat}", level, number + 1, way, value))
    return pd.DataFrame(rows, columns=["trial", "light", "sub_interval", "target_dir", "R_s"])


def run(tmp_path, table, name="out", **options):
    table.to_csv(tmp_path / "scores.csv", index=False, **options)
    return table_statistics(tmp_path / "scores.csv", tmp_path / name)


def assert_same_table(ours, theirs):
    pd.testing.assert_frame_equal(
        pd.read_csv(ours), pd.read_csv(theirs), check_dtype=False, rtol=1e-4, atol=0
    )


@pytest.mark.parametrize("case", ["one-factor", "two-factor", "unbalanced", "zero-variance"])
def test_every_number_and_name_agrees_with_r(shared, tmp_path, case):
    folder = shared / "reference/mixed-models"
    table_statistics(folder / f"{case}.csv", tmp_path)
    for name in ("anova", "emm", "contrasts"):
        assert_same_table(tmp_path / f"{name}.csv", folder / f"{case}.{name}.csv")


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_trials_give_its_tables(shared, tmp_path, name):
    result = table_statistics(shared / f"reference/paper/{name}-trials.csv", tmp_path)
    columns = [f"{m}_{s}" for m in ("target_pct", "opposite_pct", "R") for s in ("mean", "sd")]
    summary = pd.read_csv(tmp_path / "summary.csv")[columns]
    assert (np.abs(summary.to_numpy() - PAPER[name]) <= [0.1] * 4 + [0.01] * 2).all()
    assert "one R for each trial" in result.notes[-1]


@pytest.mark.parametrize("length", [2, 6])
@pytest.mark.parametrize("repeats", [2, 4])
def test_a_balanced_design_gives_the_classical_tests_on_trial_means(length, repeats):
    table = scores(repeats=repeats, length=length)
    anova = fit_model(table, ["light"]).anova.set_index("effect")
    means = table.groupby(["light", "trial"])["R_s"].mean()
    between = stats.f_oneway(*(means[level] for level in "abc"))
    sides = table.pivot_table("R_s", "trial", "target_dir")
    paired = stats.ttest_rel(sides["right"], sides["left"])
    assert anova["den_df"].tolist() == approx([3 * repeats - 3, 3 * repeats - 1], rel=1e-5)
    assert anova["F"].tolist() == approx([between.statistic, paired.statistic**2], rel=1e-5)
    assert anova["p"].tolist() == approx([between.pvalue, paired.pvalue], rel=1e-4)


def test_without_a_factor_the_mean_is_tested_against_zero():
    table = scores(levels=["a"], repeats=5)
    expected = stats.ttest_1samp(table.groupby("trial")["R_s"].mean(), 0)
    assert fit_model(table, []).emm["p.value"][0] == approx(expected.pvalue, rel=1e-5)


def test_holm():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])).tolist() == approx([0.09, 0.04, 0.09, 0.6])


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (scores(repeats=1), "only one trial per condition"),
        (scores().query("target_dir == 'right'"), "one direction only"),
        (scores().assign(R_s=0.1), "do not vary"),
        (
            scores().assign(fish=lambda t: np.where(t.trial.isin(["t0-0", "t1-0"]), 5, 8)),
            "empty cell: no scored trial has light c and fish 5",
        ),
    ],
)
def test_a_design_without_a_test_keeps_its_summary_and_loses_old_results(tmp_path, table, reason):
    run(tmp_path, scores())
    assert reason in run(tmp_path, table).notes[-1]
    assert pd.read_csv(tmp_path / "out/summary.csv")["R_mean"].notna().all()
    assert pd.read_csv(tmp_path / "out/anova.csv").empty
    assert not (tmp_path / "out/model.R").exists()


def test_sparse_designs_give_valid_numbers_or_a_reason():
    fitted = 0
    for seed in range(60):
        table = scores(levels="ab", repeats=2 + seed % 2, length=2 + seed % 3, seed=seed)
        try:
            model = fit_model(table.sample(frac=0.75, random_state=seed), ["light"])
        except NotEstimable:
            continue
        fitted += 1
        assert model.anova["p"].between(0, 1).all() and (model.emm["SE"] > 0).all()
        assert model.contrasts["p_holm"].between(0, 1).all()
    assert fitted > 30


def test_a_spreadsheets_table_gives_the_same_result(tmp_path):
    run(tmp_path, scores(), "clean")
    saved = pd.concat([scores(), scores()[:3]]).rename(columns={"target_dir": "Target Dir"})
    saved["Target Dir"] = saved["Target Dir"].str.upper()
    result = run(tmp_path, saved, "saved", sep=";", decimal=",", encoding="utf-16")
    assert "Repeated rows were counted once: 3." in result.notes
    for name in ("anova.csv", "emm.csv", "contrasts.csv"):
        assert (tmp_path / "saved" / name).read_text() == (tmp_path / "clean" / name).read_text()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (scores().assign(trial=lambda t: t.trial.str[-1]), "line 26: light is 'b'. An earlier"),
        (scores().assign(sub_interval=1), "line 3: sub_interval is '1'. An earlier"),
        (scores().assign(target_dir="up"), "line 2: target_dir is 'up'"),
        (scores().drop(columns="target_dir"), "has no column target_dir"),
    ],
)
def test_a_contradictory_table_is_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, table)


def test_the_input_is_never_overwritten(tmp_path):
    scores().to_csv(tmp_path / "summary.csv", index=False)
    with pytest.raises(InputError, match="would be overwritten"):
        table_statistics(tmp_path / "summary.csv", tmp_path)


def test_names_stay_text_in_latex():
    latex = RoundedTable("s", "50% & more", ["a_b"], [[r"[x] \input{y} $5 #1"]], 1).latex()
    assert r"50\% \& more" in latex and r"a\_b" in latex
    assert r"{[}x{]} \textbackslash{}input\{y\} \$5 \#1" in latex


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with lme4")
def test_the_r_script_repeats_the_fit_and_keeps_names_as_text(tmp_path):
    if subprocess.run(["Rscript", "-e", "find.package(c('lmerTest', 'emmeans'))"]).returncode:
        pytest.skip("needs lmerTest and emmeans")
    levels = ['a"); stop("ran', "back\\slash", "魚 ü"]
    run(tmp_path, scores(levels)[:-3])
    out = tmp_path / "out"
    subprocess.run(["Rscript", "model.R"], cwd=out, check=True, capture_output=True)
    for name in ("anova", "emm", "contrasts"):
        assert_same_table(out / f"{name}.csv", out / f"r-{name}.csv")


def test_the_command(cli, tmp_path):
    scores().assign(day=range(72)).to_csv(tmp_path / "t.csv", index=False)
    refused = cli("stats", tmp_path / "t.csv", "--out", tmp_path / "out", status=2)
    assert "--factor" in refused.stderr
    done = cli("stats", tmp_path / "t.csv", "--out", tmp_path / "out", "--factor", "light")
    assert "9.00" in done.stdout
