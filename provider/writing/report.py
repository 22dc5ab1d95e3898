"""The report: one self-contained page, with the answer first. All text is escaped."""

from __future__ import annotations

import gc
import importlib.util
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from string import Template
from typing import Any

from qgis.core import Qgis

from ... import __version__
from ...estimation.estimators.rows import Result
from ...estimation.monitor import checkpoint
from ..bibliography import cited_in
from ..parameters import common
from ..parameters.declare import keys_of
from ..resources import RESOURCES
from ..run import Run
from .charts import Chart
from .estimates import estimate_listings
from .tables import Listing

_SYMMETRIC = (
    " In place of those intervals, each estimate that has a standard error is given with the "
    "symmetric one from the normal distribution."
)


def write_report(
    run: Run,
    *,
    answer: str,
    methods: str,
    results: Sequence[Result] = (),
    listings: Iterable[Listing] = (),
    charts: Iterable[Chart | None] = (),
    cited_only: bool = False,
) -> None:
    """Log the ``answer``, a plain sentence, and write ``OUTPUT_HTML`` if it is wanted.

    ``methods`` is a paragraph fit for a paper. The works that it cites are listed, and unless
    ``cited_only``, those of the help too.
    """
    answer = run.worded(answer)
    run.feedback.pushInfo(answer)
    if not run.destinations.wanted(common.OUTPUT_HTML):
        return
    tables = [*estimate_listings(run, "Estimates", results), *listings, *_accounts(run)]
    listed = () if cited_only else run.algorithm.HELP.references
    cited = sorted({*listed, *cited_in(methods)})
    page = Template((RESOURCES / "templates" / "report.html").read_text(encoding="utf-8"))
    text = page.substitute(
        title=escape(run.algorithm.displayName()),
        answer=escape(answer),
        warnings=_section("Warnings", _items(run.warnings, "warnings")),
        tables="".join(
            _section(run.worded(table.caption), table.html(run.worded)) for table in tables
        ),
        charts=_section("Map and charts", _figures(run, [c for c in charts if c is not None])),
        methods=escape(run.worded(methods) + (_SYMMETRIC if run.symmetric else "")),
        references=_items(cited, "references"),
        notes=_section("What was done with the input", _items(run.notes, "notes")),
        settings=Listing("", _settings(run)).html(),
    )
    run.destinations.write_text(common.OUTPUT_HTML, text)


def account_listing(plots: str, account: Any) -> Listing:
    """What became of the ``plots``."""
    rows = [{key.capitalize(): cell for key, cell in row.items()} for row in account.to_table()]
    return Listing(f"Account of {plots}", rows)


def _accounts(run: Run) -> list[Listing]:
    return [account_listing(f"the plots of '{name}'", a) for name, a in run.accounts.items()]


def _section(heading: str, body: str) -> str:
    return f"<h2>{escape(heading)}</h2>\n{body}\n" if body else ""


def _items(texts: Sequence[str], kind: str) -> str:
    items = "".join(f"<li>{escape(text)}</li>\n" for text in texts)
    return f'<ul class="{kind}">\n{items}</ul>' if items else ""


def _figures(run: Run, charts: list[Chart]) -> str:
    if charts and not importlib.util.find_spec("matplotlib"):
        return "<p>Install the Python package matplotlib to get maps and charts here.</p>"
    figures = []
    for chart in charts:
        checkpoint()
        caption = escape(run.worded(chart.caption))
        figures.append(
            f'<figure><img src="{chart.data_url()}" alt="{caption}">'
            f"<figcaption>{caption}</figcaption></figure>\n"
        )
    # matplotlib leaves cycles of exceptions, whose frames would keep the caller's layers open.
    gc.collect()
    return "".join(figures)


def _settings(run: Run) -> list[dict[str, str]]:
    settings = [
        ("Algorithm", "", run.algorithm.id()),
        ("Versions", "", f"Quadrat {__version__}, QGIS {Qgis.QGIS_VERSION}"),
        ("Run at", "", datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z")),
    ]
    for parameter in run.algorithm.parameterDefinitions():
        value = "" if parameter.isDestination() else _shown(run, parameter)
        if value:
            settings.append((parameter.description(), parameter.name(), value))
    return [dict(zip(("Setting", "Parameter", "Value"), setting)) for setting in settings]


def _shown(run: Run, parameter: Any) -> str:
    name, kind = parameter.name(), parameter.type()
    if name == common.SEED and "seed" in vars(run):
        return str(run.seed)
    if name in run.inputs or not run.given(name):
        selected = getattr(run.values.get(name), "selectedFeaturesOnly", False)
        return run.inputs.get(name, "") + (", selected features only" if selected else "")
    if keys_of(parameter):
        return ", ".join(run.choices(name))
    if kind == "boolean":
        return "yes" if run.flag(name) else "no"
    if kind == "number":
        return f"{run.number(name):.15g}"
    return ", ".join(run.fields(name)) if kind == "field" else run.text(name)
