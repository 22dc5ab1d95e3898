"""The demo: from an empty map to a density, one qgis_process call a step."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

from headless import Headless


def survey(qgis: Headless, folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The simulated landscape's layers and truth, and the estimate."""

    def layer(name: str) -> str:
        return f"ogr:dbname='{folder / 'demo.gpkg'}' table=\"{name}\" (geom)"

    def step(text: str, algorithm: str, **parameters: Any) -> dict[str, Any]:
        print(f"  {text:<58} quadrat:{algorithm}", flush=True)
        return qgis.run(algorithm, **parameters)

    land = step(
        "Simulate a landscape",
        "createexample",
        MOISTURE=folder / "moisture.tif",
        **{name: layer(name.lower()) for name in ("REGION", "STANDS", "HERB", "ORCHID", "LOGS")},
    )
    region = land["REGION"]
    samples = {}
    for name, text, options in (
        (
            "field",
            "Place 600 pairs of field plots",
            {"N": 600, "RADIUS": 4, "LAYOUT": "pair", "SEED": 1},
        ),
        ("map", "Place 2,000 plots that need no visit", {"N": 2000, "RADIUS": 10, "SEED": 2}),
    ):
        plots = step(text, "placeplots", REGION=region, OUTPUT=layer(f"{name}_plots"), **options)
        parts = step(
            "Divide them by the stand map",
            "divideplots",
            PLOTS=plots["OUTPUT"],
            POLYGONS=land["STANDS"],
            REGION=region,
            OUTPUT=layer(f"{name}_parts"),
        )
        samples[name] = step(
            "Add soil moisture",
            "addcovariates",
            PLOTS=parts["OUTPUT"],
            RASTERS=land["MOISTURE"],
            OUTPUT=layer(f"{name}_covariates"),
        )["OUTPUT"]
    records = step(
        "Record the herb on the field plots",
        "observepopulation",
        PLOTS=samples["field"],
        POPULATION=land["HERB"],
        OUTPUT=layer("field_records"),
    )
    model = step(
        "Fit the presence/absence model",
        "fitcloglog",
        PLOTS=records["OUTPUT"],
        PRESENCE_FIELD="present",
        COVARIATES=["moisture", "forest"],
        SEED=3,
        OUTPUT_MODEL=folder / "model.json",
        OUTPUT=layer("coefficients"),
    )
    estimate = step(
        "Estimate the density",
        "estimatedensity",
        PLOTS=samples["map"],
        MODEL=model["OUTPUT_MODEL"],
        REGION=region,
        DOMAIN_FIELD="forest",
        OUTPUT=layer("estimates"),
        OUTPUT_HTML=folder / "report.html",
    )
    return land, estimate


def main(destination: Path) -> None:
    destination.mkdir(parents=True, exist_ok=True)
    if (destination / "demo.gpkg").exists():
        print(f"Replacing the last demo's files in {destination}")
    with tempfile.TemporaryDirectory() as profile:
        land, estimate = survey(Headless(Path(profile)), destination)
    print(f"\n{'Simulated herb':<16}{'plants per ha':>16}{'plants':>18}")
    density = f"{1e4 * estimate['DENSITY']:.1f} ± {1e4 * estimate['DENSITY_SE']:.1f}"
    total = f"{estimate['TOTAL']:,.0f} ± {estimate['TOTAL_SE']:,.0f}"
    print(f"{'Estimate ± SE':<16}{density:>16}{total:>18}")
    print(f"{'Truth':<16}{1e4 * land['HERB_DENSITY']:>16.1f}{land['HERB_TOTAL']:>18,.0f}")
    print(f"\nLayers: {destination / 'demo.gpkg'}\nReport: {destination / 'report.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
