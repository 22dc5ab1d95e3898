"""What one step was told, or wrote, is not lost on the next."""

import numpy as np
import pytest

from support.processing import column, rows, run
from support.surveys import as_layer, as_table, placed, region


@pytest.mark.parametrize(
    ("present", "absent", "words"),
    [
        (1, None, {"EMPTY_IS_ABSENT": True}),
        ("ja", "nej", {"PRESENT_WORDS": "ja", "ABSENT_WORDS": "nej"}),
    ],
)
def test_domains_read_presence_as_the_fit_did(tmp_path, present, absent, words):
    table, rng = placed(300, COUNT_SHARE=50), np.random.default_rng(1)
    plants = rng.poisson(0.6, len(table["weight"])) * (table["fraction"] > 0)
    table["kind"] = rng.choice(["a", "b"], len(plants))
    table["n"] = [int(n) if n and mark else None for n, mark in zip(plants, table["count_here"])]

    def densities(present, absent, **words):
        plots = as_layer({**table, "herb": [present if n else absent for n in plants]})
        recorded = {"PRESENCE_FIELD": ["herb"], "COUNT_FIELD": ["n"], **words}
        run("fitcloglog", PLOTS=plots, **recorded, OUTPUT_MODEL=tmp_path / "model.json")
        out = run(
            "estimatedensity", PLOTS=plots, MODEL=tmp_path / "model.json", DOMAIN_FIELD="kind"
        )
        return [row["estimate"] for row in rows(out["OUTPUT"]) if row["quantity"] == "density"]

    plain = densities(1, 0)
    assert len(set(plain)) == 3
    assert densities(present, absent, **words) == pytest.approx(plain)


def test_unused_reserves_do_not_pass_for_existing_plots_in_silence():
    def topped_up(old):
        return run("placeplots", REGION=region(), N=100, RADIUS=3, SEED=2, EXISTING=as_layer(old))

    old = as_table(
        run("placeplots", REGION=region(), N=40, RADIUS=3, SEED=1, RESERVES=20)["OUTPUT"]
    )
    new = topped_up(old)
    assert column(new["OUTPUT"], "existing").sum() == 60
    assert "20 rows" in new.warnings and "are reserves" in new.warnings
    old["status"] = np.where(old["reserve"] > 5, "unused reserve", "measured")
    assert "15 rows" in topped_up(old).warnings
    old["status"] = "measured"
    assert "are reserves" not in topped_up(old).warnings
