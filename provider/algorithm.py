"""The base of every Quadrat algorithm. It imports nothing heavy until one runs."""

from __future__ import annotations

import html
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ..estimation.errors import Cancelled, QuadratError
from ..estimation.monitor import monitored
from . import crs_lifetime
from .libraries import require_libraries
from .manual.pages import algorithm_url
from .parameters import common
from .parameters.declare import completed
from .parameters.order import in_dialog_order
from .places import without_passwords
from .reading.sources import RasterSource, raster_sources
from .recent_models import remember
from .resources import icon, icon_path, tr

if TYPE_CHECKING:
    from .run import Run

GROUPS = {
    "plan": tr("1 Plan"),
    "design": tr("2 Design"),
    "field": tr("3 Field"),
    "model": tr("4 Model"),
    "estimate": tr("5 Estimate"),
}
"""The toolbox sorts groups by name, so the numbers keep them in the order of the work."""


@dataclass(frozen=True)
class Help:
    """An algorithm's help, in plain text. A blank line starts a new paragraph."""

    summary: str
    when: str
    assumes: str
    gives: str
    references: tuple[str, ...] = ()

    def sections(self) -> list[tuple[str, str]]:
        return [
            ("", self.summary),
            (tr("When to use it"), self.when),
            (tr("What it assumes"), self.assumes),
            (tr("What comes out"), self.gives),
            (tr("References"), "\n\n".join(self.references)),
        ]


class NoTraceback:
    """Lets a refusal leave ``processAlgorithm`` without its traceback, which QGIS never frees.

    That would keep the frames of all callers and the layers in them: open files, which crash QGIS
    when it exits. Before Python 3.11 the traceback comes back, so delete the frame's own layers.
    """

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, QgsProcessingException):
            error.__traceback__ = None


class Algorithm(QgsProcessingAlgorithm):
    """Declare ``ID``, ``TITLE``, ``TAGS`` and ``HELP``, and write ``declare`` and ``execute``.

    The folder that the class is in gives its group.
    """

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    TAGS: ClassVar[str]
    HELP: ClassVar[Help]

    def declare(self) -> Iterable[QgsProcessingParameterDefinition | QgsProcessingOutputDefinition]:
        """The parameters and the numeric outputs, in the dialog's order (see ``in_dialog_order``)."""
        raise NotImplementedError

    def execute(self, run: Run) -> dict[str, Any]:
        """Read, compute and write. Returns the numeric outputs; ``run`` adds what was written."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def groupId(self) -> str:
        return type(self).__module__.split(".")[-2]

    def group(self) -> str:
        return GROUPS[self.groupId()]

    def tags(self) -> list[str]:
        return [tag.strip() for tag in self.TAGS.split(",")]

    def icon(self) -> QIcon:
        return icon(self.groupId())

    def svgIconPath(self) -> str:
        return icon_path(self.groupId())

    def shortDescription(self) -> str:
        return self.HELP.summary.split("\n")[0]

    def shortHelpString(self) -> str:
        # QGIS makes a paragraph of each line.
        lines = []
        for heading, text in self.HELP.sections():
            if heading and text:
                lines.append(f"<b>{html.escape(heading)}</b>")
            lines += [html.escape(part, quote=False) for part in text.split("\n\n") if part]
        return "\n".join(lines)

    def helpUrl(self) -> str:
        return algorithm_url(self.ID)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        declared = list(self.declare())
        numbers = [item for item in declared if isinstance(item, QgsProcessingOutputDefinition)]
        parameters = [x for x in declared if isinstance(x, QgsProcessingParameterDefinition)]
        if {p.type() for p in parameters} & {"field", "raster", "multilayer"}:
            parameters.append(common.missing_codes())
        for parameter in in_dialog_order(parameters):
            self.addParameter(parameter)
        for number in numbers:
            self.addOutput(number)
        name_reports(self)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        ok, message = super().checkParameterValues(completed(self, parameters), context)
        return ok, message

    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> bool:
        crs_lifetime.restore(context, parameters)
        # A raster layer belongs to the main thread, so its provider is cloned here.
        self._rasters: dict[str, list[RasterSource]] = raster_sources(self, parameters, context)
        return True

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        require_libraries()
        outcome = attempt(self, self.execute, parameters, context, feedback, self._rasters)
        if isinstance(outcome, str):
            del parameters, context, feedback
            with NoTraceback():
                raise QgsProcessingException(outcome)
        return outcome

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        crs_lifetime.preserve(context)
        return {}


def name_reports(algorithm: QgsProcessingAlgorithm) -> None:
    """The Results Viewer lists a report by its output's description."""
    for output in algorithm.outputDefinitions():
        if output.type() == "outputHtml":
            output.setDescription(f"{output.description()}: {algorithm.displayName()}")


def attempt(
    algorithm: QgsProcessingAlgorithm,
    execute: Callable[[Run], dict[str, Any]],
    parameters: dict[str, Any],
    context: QgsProcessingContext,
    feedback: QgsProcessingFeedback,
    rasters: dict[str, list[RasterSource]],
) -> dict[str, Any] | str:
    """The results of a run that keeps all of its outputs or none, or why there are none."""
    from .reading.origins import model_origins
    from .run import Run

    run = Run(algorithm, completed(algorithm, parameters), context, feedback, rasters)
    try:
        with monitored(run), run.destinations.all_or_nothing():
            run.destinations.protect(chain(run.origins(), model_origins(context)))
            numbers = execute(run)
        if common.OUTPUT_MODEL in run.destinations.written:
            remember(run.destinations.written[common.OUTPUT_MODEL])
        return run.results(numbers)
    except QgsProcessingException as error:
        message = str(error)
    except QuadratError as error:
        message = run.worded(str(error))
    except Cancelled:
        message = tr("Cancelled. No result was kept.")
    except MemoryError:
        message = tr("There is not enough memory. Use a smaller sample or a coarser frame.")
    except Exception as error:
        run.feedback.pushDebugInfo(without_passwords(traceback.format_exc()))
        message = tr("Quadrat met an unexpected problem ({}). Please report it with the log.")
        message = message.format(f"{type(error).__name__}: {error}")
    finally:
        for source in chain.from_iterable(rasters.values()):
            source.closing.close()
        rasters.clear()
        crs_lifetime.preserve(context)
    return without_passwords(run.destinations.without_drafts(message))
