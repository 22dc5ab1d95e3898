"""Write docs/api.md from the library's docstrings: ``scripts/python scripts/api_page.py``."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from quadrat.estimation import api
from quadrat.estimation.estimators import values
from scripts.docstrings import (
    Docstring,
    field_notes,
    members_of,
    module_notes,
    own_bases,
    parameters_of,
)

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
PUBLIC = {name: getattr(api, name) for name in api.__all__}

_OPENING = """# Python API

`scripts/python scripts/api_page.py` writes this page from the docstrings of `quadrat.estimation`.
Lengths are in metres, areas in m² and densities per m². [Batches and Python](headless.md#the-library)
says how to install the library and what holds for all of it. The examples begin with

```python
import math
import numpy as np
from quadrat.estimation import *
```
"""
_TASKS = {
    # The title, the page with the methods, and the modules in the order of their use.
    "Plan a survey": ("planning", "*.sample_size *_plan"),
    "Place plots": (
        "designs",
        "*.plots *.tracts *.strata *.scheme *.surfaces *.access *.networks *.parts",
    ),
    "Draw from a list": (
        "designs",
        "*.lists *.frame *.select *.probabilities *.allocation *.balance",
    ),
    "Read a survey": ("surveys", "sample survey.* *.adjustment"),
    "Estimate totals and percentiles": (
        "estimation",
        "*.total *.total_results *.result estimators.calibration *.distribution *.joint",
    ),
    "Estimate from trees and finds": ("records", "*.record* *.tally"),
    "Estimate change": ("change", "*.change *.visits *.change_results"),
    "Estimate with laser and map data": ("assisted", "*.assisted*"),
    "Assess a map": ("accuracy", "*.accuracy*"),
    "Estimate density from presence": (
        "presence",
        "*.presence_density estimators.presence_* *.counts",
    ),
    "Allow for clumps": ("clustered", "*.clustered *.layouts *.voids"),
    "Fit and apply a model": ("hybrid", "*.cloglog *.amounts *.hybrid *.prediction models.*"),
    "Survey along transects": ("transects", "designs.transects *.crossings *.transects"),
    "Sample adaptively": ("adaptive", "*.lattice *.expansion *.adaptive*"),
    "Combine surveys": ("combining", "*.combining* *.surveys *.matching"),
    "Simulate and rehearse": ("simulation", "*.landscape *.observe *.scenario simulation.*"),
    "Geometry and errors": ("", "*.region geometry.* errors"),
}
_PATTERNS = [(task, pattern) for task, (_, listed) in _TASKS.items() for pattern in listed.split()]
_WIDTH = 100


def page() -> str:
    tasks = _names_by_task()
    lines = [_OPENING, "| task | functions | classes |\n|---|---|---|"]
    for task, names in tasks.items():
        functions, classes = (
            ", ".join(_link(name) for name in names if inspect.isclass(PUBLIC[name]) == wanted)
            for wanted in (False, True)
        )
        anchor = task.lower().replace(" ", "-")
        lines.append(f"| [{task}](#{anchor}) | {functions or '–'} | {classes or '–'} |")
    kinds = module_notes(values.__name__)["Kind"].partition("\n\n")[2]
    lines.append(f"\nAn estimator's `kind` says what a value is.\n{_markdown(kinds)}")
    for task, names in tasks.items():
        lines.append(f"\n## {task}")
        if methods := _TASKS[task][0]:
            lines.append(f"\nThe [methods](methods/{methods}.md) have a page of their own.")
        for name in names:
            describe = _class if inspect.isclass(PUBLIC[name]) else _function
            lines += (f"\n{block}" for block in describe(name, PUBLIC[name]) if block)
    return "\n".join(lines) + "\n"


def _names_by_task() -> dict[str, list[str]]:
    """Functions come before classes. A name from a module that no task lists is left out."""
    found = []
    for name, thing in PUBLIC.items():
        module = thing.__module__.partition("estimation.")[2]
        matches = [i for i, (_, pattern) in enumerate(_PATTERNS) if fnmatchcase(module, pattern)]
        found += [(inspect.isclass(thing), place, name) for place in matches[:1]]
    return {
        task: [name for _, i, name in sorted(found) if _PATTERNS[i][0] == task] for task in _TASKS
    }


def _function(name: str, function: Any, heading: str = "###") -> Iterator[str]:
    doc = Docstring.of(function)
    yield f"{heading} {name}"
    yield _signature(name, function)
    yield _markdown(doc.prose)
    yield _table("parameter", {f"`{key}`": text for key, text in doc.arguments.items()})
    returned = re.findall(r"\w+", function.__annotations__.get("return", ""))
    yield " ".join(f"See {_link(kind)} for the result." for kind in returned if kind in PUBLIC)
    yield _code(doc.example)


def _class(name: str, kind: type) -> Iterator[str]:
    """What it inherits from a public class is left to that one."""
    doc, bases = Docstring.of(kind), own_bases(kind)
    parents = [base for base in bases[1:] if base.__name__ in PUBLIC]
    own = [base for base in bases[::-1] if not any(issubclass(p, base) for p in parents)]
    yield f"### {name}"
    if not parents and parameters_of(kind):
        yield _signature(name, kind)
    yield _markdown(doc.prose)
    if parents:
        yield f"It also has the fields and methods of {', '.join(_link(p.__name__) for p in parents)}."
    fields = {key: text for base in own for key, text in field_notes(base).items()}
    yield _table("field", {f"`{key}`": text for key, text in {**doc.arguments, **fields}.items()})
    yield _code(doc.example)
    members = {key: member for base in own for key, member in members_of(base).items()}
    long = {key: member for key, member in members.items() if Docstring.of(member).arguments}
    short = {
        f"`{_call(key, member)}`": Docstring.of(member).prose
        for key, member in members.items()
        if key not in long and (member.__doc__ or not any(hasattr(p, key) for p in parents))
    }
    yield _table("method or property", {key: text for key, text in short.items() if text})
    if plain := [key for key, text in short.items() if not text]:
        yield f"Also: {', '.join(plain)}."
    for key, member in long.items():
        yield from _function(f"{name}.{key}", member, "####")


def _call(name: str, thing: Any) -> str:
    """The signature without annotations, or for a property its name."""
    if not callable(thing):
        return name
    plain = [p.replace(annotation=p.empty) for p in parameters_of(thing)]
    return name + str(inspect.Signature(plain)).replace("<factory>", "...")


def _signature(name: str, thing: Any) -> str:
    return _code(textwrap.fill(_call(name, thing), _WIDTH, subsequent_indent="    "))


def _code(text: str) -> str:
    return text and f"```python\n{text}\n```"


def _table(heading: str, rows: dict[str, str]) -> str:
    cells = {
        key: " ".join(_markdown(text).split()).replace("|", r"\|") for key, text in rows.items()
    }
    body = "".join(f"\n| {key} | {text} |" for key, text in cells.items())
    return body and f"| {heading} | meaning |\n|---|---|{body}"


def _markdown(text: str) -> str:
    return re.sub(r":\w+:`([\w.]+)`", lambda found: _link(found[1]), text).replace("``", "`")


def _link(name: str) -> str:
    owner, _, member = name.partition(".")
    if owner not in PUBLIC:
        return f"`{name}`"
    has_heading = member and Docstring.of(getattr(PUBLIC[owner], member)).arguments
    return f"[`{name}`](#{(owner + member if has_heading else owner).lower()})"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
