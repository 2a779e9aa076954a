"""A run that a release re-ranked gives a model of today's members."""

import pytest

import tsad
from tests.released.stored import FIXTURES, named, release_of


@pytest.mark.parametrize("name", named("marked_run"))
def test_changed_weights_and_chosen_members_carry_over(name):
    run = tsad.open_run(FIXTURES / name).rerank(reset=True)
    usual = run.fit().insight_.aggregation.weights
    heavier = run.rerank(weights={"spike": 3 * run.insight.aggregation.weights["spike"]}).fit()
    weights = heavier.insight_.aggregation.weights
    for member, factor in (("spike", 3), ("surprise", 1)):
        ratios = [own[member] / own["roughness"] for own in (weights, usual)]
        assert ratios[0] == pytest.approx(factor * ratios[1])
    flags = heavier.flag(release_of(name) / "new.csv")
    assert flags[152:158].all() and not flags[:80].any()

    chosen = run.rerank(members=["multiscale_knn", "spike"]).fit()
    assert chosen.aggregator_.members == ("multiscale_knn", "spike")
