import json

import numpy as np
import pytest
from pytest import approx

from fishguide.analysis.analyze import score
from fishguide.analysis.stats import power
from fishguide.base.errors import InputError
from fishguide.settings.study import read_study
from fishguide.studies import power_plan
from made_bags import random_school, write_bag

UNIT = power.Variation(between_trials=1, side_bias=1, residual=0.1, sub_interval_s=108)


def study(tmp_path, text):
    (tmp_path / "plan.yaml").write_text(text)
    return tmp_path / "plan.yaml"


def test_with_no_true_effect_about_one_study_in_twenty_finds_one():
    scenario = power.Scenario(np.zeros((2, 3)), power.PAPER_VARIATION, 10)
    for share in power.simulate_power(scenario, repeats=4, studies=600).values():
        assert share == approx(0.05, abs=0.025)


def test_two_groups_need_what_the_tables_for_a_t_test_say():
    # A difference of 1.5 SD needs 9 in each group for 80% power at the 5% level.
    scenario = power.Scenario(power.least_favourable_means([2], 1.5), UNIT, 4)
    assert power.classical_power(scenario, (0,), 8, 0.05) < 0.8
    assert power.classical_power(scenario, (0,), 9, 0.05) == approx(0.85, abs=0.01)
    need = power.trials_needed(scenario, studies=200)
    repeats = need.repeats[(0,)]
    assert repeats in (8, 9, 10)
    assert need.power[repeats - 1][(0,)] < 0.8 <= need.power[repeats][(0,)]


def test_a_hopeless_effect_gets_no_number():
    scenario = power.Scenario(power.least_favourable_means([], 0.01), UNIT, 4)
    assert power.trials_needed(scenario).repeats == {(): None}


def test_the_least_favourable_pattern():
    means = power.least_favourable_means([2, 3], 0.2)
    assert means.mean(axis=1).tolist() == approx([0.1, -0.1])
    assert means.mean(axis=0).tolist() == approx([0.1, 0, -0.1])


def test_the_default_variation_is_that_of_the_papers_trials(shared):
    deviations = []
    for path in (shared / "reference/paper").glob("*-trials.csv"):
        by_condition = np.genfromtxt(path, delimiter=",", names=True)["R"].reshape(-1, 4)
        deviations += by_condition.var(axis=1, ddof=1).tolist()
    assert power.PAPER_VARIATION.trial_sd(10) == approx(np.mean(deviations) ** 0.5, abs=0.001)


def test_a_studys_series_and_factors(tmp_path):
    both = power_plan.study_comparisons(read_study("expA"))
    assert [(c.name, list(c.levels), c.sizes) for c in both] == [
        ("background", ["background"], [3]),
        ("size", ["size"], [3]),
    ]
    assert power_plan.study_comparisons(read_study("expB"))[0].sizes == [2, 3]
    text = "conditions: {a: {}, b: {background: gray}, c: {size: small}}"
    (uncrossed,) = power_plan.study_comparisons(read_study(study(tmp_path, text)))
    assert uncrossed.levels == {"condition": ["a", "b", "c"]}
    with pytest.raises(InputError, match="--effect"):
        power_plan.scenario_for(uncrossed, None)
    text = "conditions: {a: {steps: 90}}"
    (one_way,) = power_plan.study_comparisons(read_study(study(tmp_path, text)))
    with pytest.raises(InputError, match="needs both directions"):
        power_plan.scenario_for(one_way, 0.1)


def test_a_pilot_gives_its_means_and_its_spread(cli, tmp_path):
    for seed in range(8):
        policy, pull = ("none", 0) if seed % 2 else ("paper", 0.1 + seed / 200)
        write_bag(tmp_path / f"bags/{seed}", random_school(seed, pull=pull), policy=policy)
    (pilot,) = score([tmp_path / "bags"]).results
    scenario, _ = power_plan.scenario_for(power_plan.pilot_comparison(pilot), None, pilot)
    assert scenario.means.tolist() == approx(pilot.summary["R_mean"].tolist())
    assert scenario.variation.trial_sd(4) == approx(2 * pilot.model.emm["SE"][0])

    plan = study(tmp_path, "conditions: {off: {policy: none}, on: {policy: paper}}")
    done = cli("study", "power", plan, "--pilot", tmp_path / "bags", "--simulations", 50, "--json")
    (answer,) = json.loads(done.stdout)["series"]
    assert 2 <= answer["repeats_needed"]["policy"] <= 4
    assert "8 pilot trials of simulated fish" in answer["assumed"][1]
    (alone,) = score([tmp_path / "bags/0"]).results
    with pytest.raises(InputError, match="cannot show how much trials vary"):
        power_plan.pilot_comparison(alone)
