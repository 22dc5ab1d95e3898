"""Runs inside the QGIS window, and does what a user would. ``session.py`` gives it the job.

The work is a generator of conditions. A timer resumes it once each holds, so QGIS's own event
loop runs throughout.
"""

import json
import os
import time
import traceback
from contextlib import suppress
from pathlib import Path

import pyplugin_installer
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsNetworkAccessManager,
    QgsNetworkRequestParameters,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsModelDesignerDialog, QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QObject, Qt, QThreadPool, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QApplication,
    QComboBox,
    QDialogButtonBox,
    QDockWidget,
    QMessageBox,
    QTextEdit,
)
from qgis.utils import iface, plugins

HUNG = 240
"""Seconds after which a wait is given up, and reported with its place."""


class Browser(QObject):
    """Takes the place of the user's browser, and lists the files that it is asked to show."""

    def __init__(self):
        super().__init__()
        self.pages = []
        QDesktopServices.setUrlHandler("file", self, "show")

    @pyqtSlot(QUrl)
    def show(self, url):
        self.pages.append(url.toLocalFile())


def whole_job(job, record):
    browser = Browser()
    record["pages"] = browser.pages
    window = iface.mainWindow()
    window.setGeometry(QApplication.primaryScreen().geometry())
    yield lambda: window.isVisible() and "processing" in plugins
    QgsApplication.messageLog().messageReceived.connect(
        lambda text, tag, level: is_problem(level) and record["messages"].append(f"{tag}: {text}")
    )
    if not job["pause"]:
        # Later versions give tasks a pool of their own.
        own_pools = QgsApplication.taskManager().findChildren(QThreadPool)
        for pool in (QThreadPool.globalInstance(), *own_pools):
            pool.setExpiryTimeout(50)
            pool.waitForDone()  # which also ends the threads that are idle for the usual 30 s
    pyplugin_installer.instance().installFromZipFile(job["archive"])
    record["plugin"] = __import__("quadrat").__file__
    for path in map(Path, job["files"]):
        if path.suffix == ".tif":
            iface.addRasterLayer(str(path), path.stem)
        else:
            iface.addVectorLayer(str(path), path.stem, "ogr")
    for number, step in enumerate(job["steps"], 1):
        prefix = job["pictures"] and Path(job["pictures"], f"{number}-{step['name']}")
        seen = record["steps"][step["name"]] = {}
        yield from run_dialog(step, seen, prefix)
        seen["top"] = QgsProject.instance().layerTreeRoot().findLayers()[0].name()
        if prefix:
            plugins["processing"].resultsDock.hide()  # it shows the paths of temporary files
            iface.mapCanvas().zoomToFullExtent()
        end = time.monotonic() + job["pause"]
        yield lambda end=end: time.monotonic() >= end and is_idle()
        picture(window, prefix, "window")
    record["layers"] = {layer.name(): described(layer) for layer in project_layers()}
    if job["menu"]:
        yield from try_menu(record, job["pictures"] and Path(job["pictures"], "menu"))
    QDesktopServices.unsetUrlHandler("file")


def try_menu(record, prefix):
    def entry(menu, start):
        (action,) = (action for action in menu.actions() if action.text().startswith(start))
        return action

    yield from unfold_toolbox()
    picture(iface.mainWindow(), prefix, "toolbox")
    menu = entry(iface.pluginMenu(), "Quadrat").menu()
    entry(menu, "Tutorial").trigger()
    entry(entry(menu, "Open a ready-made").menu(), "Presence with counts").trigger()
    yield lambda: open_windows(QgsModelDesignerDialog)
    (designer,) = open_windows(QgsModelDesignerDialog)
    model = designer.model()
    record["designer"] = {"steps": sorted(model.childAlgorithms()), "file": model.sourceFilePath()}
    picture(designer, prefix, "designer")
    designer.close()
    yield lambda: not open_windows(QgsModelDesignerDialog)


def run_dialog(step, seen, prefix):
    dialog = yield from open_from_toolbox(f"quadrat:{step['algorithm']}")
    wrappers, context = dialog.mainWidget().wrappers, dialog.mainWidget().processing_context
    for name, wanted in step["pick"].items():
        pick(wrappers[name], wanted, context)
    for name, value in step["enter"].items():
        wrappers[name].setParameterValue(value, context)
    yield lambda: True
    picture(dialog, prefix, "dialog")
    dialog.buttonBox().button(QDialogButtonBox.StandardButton.Help).click()
    pressed, ended = [], []
    dialog.algorithmFinished.connect(lambda ok, results: ended.append((ok, results)))
    # From the event loop, so that the timer goes on while a message box waits for an answer.
    QTimer.singleShot(0, lambda: pressed.append(dialog.runButton().click()))
    yield lambda: pressed
    refusal = [item.text() for item in dialog.messageBar().items()]
    assert ended or not dialog.runButton().isEnabled(), f"'{step['name']}' did not start: {refusal}"
    yield lambda: ended
    picture(dialog, prefix, "log")
    log = dialog.findChild(QTextEdit, "txtLog")
    ok, seen["results"] = ended[0]
    seen["log"], seen["warnings"] = log.toPlainText(), list(coloured_lines(log.document()))
    assert ok, f"Step '{step['name']}' failed:\n{seen['log']}"
    dialog.close()


def open_from_toolbox(identifier):
    toolbox = plugins["processing"].toolbox
    toolbox.show()
    title = QgsApplication.processingRegistry().algorithmById(identifier).displayName()
    toolbox.searchBox.setText(title)
    toolbox.algorithmTree.setCurrentIndex(toolbox_entry(title))
    # This returns only when the dialog closes.
    QTimer.singleShot(0, toolbox.executeAlgorithm)
    yield open_windows
    (dialog,) = open_windows()
    assert dialog.algorithm().id() == identifier
    dialog.setGeometry(250, 60, 1000, 800)
    return dialog


def toolbox_entry(title):
    model = plugins["processing"].toolbox.algorithmTree.model()
    flags = Qt.MatchFlag.MatchExactly | Qt.MatchFlag.MatchRecursive
    return model.match(model.index(0, 0), Qt.ItemDataRole.DisplayRole, title, 1, flags)[0]


def unfold_toolbox():
    toolbox = plugins["processing"].toolbox
    toolbox.searchBox.clear()
    tree = toolbox.algorithmTree
    tree.expandRecursively(toolbox_entry("Quadrat"))
    tree.scrollTo(toolbox_entry("Quadrat"), tree.ScrollHint.PositionAtTop)
    iface.mainWindow().resizeDocks([toolbox], [400], Qt.Orientation.Horizontal)
    iface.mainWindow().findChild(QDockWidget, "Browser").hide()
    iface.mapCanvas().zoomToFullExtent()
    shown = time.monotonic() + 1
    yield lambda: time.monotonic() > shown and is_idle()


def open_windows(kind=QgsProcessingAlgorithmDialogBase):
    shown = (widget for widget in QApplication.topLevelWidgets() if widget.isVisible())
    return [widget for widget in shown if isinstance(widget, kind)]


def pick(wrapper, wanted, context):
    if isinstance(wanted, list):
        layers = {layer.name(): layer.id() for layer in project_layers()}
        wrapper.setParameterValue([layers[name] for name in wanted], context)
        return
    widget = wrapper.wrappedWidget()
    box = widget if isinstance(widget, QComboBox) else widget.findChild(QComboBox)
    offered = [box.itemText(row).split(" [")[0].split(": ")[0] for row in range(box.count())]
    assert offered.count(wanted) == 1, f"'{wanted}' is not once among {offered}"
    box.setCurrentIndex(offered.index(wanted))
    box.activated.emit(box.currentIndex())


def coloured_lines(document):
    """The log's warnings and errors: its lines in orange or red."""
    block = document.begin()
    while block.isValid():
        colours = [part.format.foreground().color() for part in block.textFormats()]
        if any(colour.red() > colour.blue() + 50 for colour in colours):
            yield block.text()
        block = block.next()


def is_problem(level):
    return level in (Qgis.MessageLevel.Warning, Qgis.MessageLevel.Critical)


def is_idle():
    """Whether the map is drawn, and Qt has retired every worker thread."""
    for thread in Path("/proc/self/task").iterdir():
        with suppress(OSError):
            if "pooled" in (thread / "comm").read_text():
                return False
    return not iface.mapCanvas().isDrawing()


def project_layers():
    return QgsProject.instance().mapLayers().values()


def described(layer):
    found = {"crs": layer.crs().authid(), "wkt": layer.crs().toWkt(), "spatial": layer.isSpatial()}
    if isinstance(layer, QgsVectorLayer):
        found["rows"] = layer.featureCount()
    return found


def picture(widget, prefix, name):
    if prefix:
        prefix.parent.mkdir(parents=True, exist_ok=True)
        widget.grab().save(f"{prefix}-{name}.png")


class Driver:
    def __init__(self, job):
        self.job = job
        self.record = {"failure": "", "steps": {}, "messages": [], "requests": []}
        QgsNetworkAccessManager.instance().requestAboutToBeCreated[
            QgsNetworkRequestParameters
        ].connect(lambda sent: self.record["requests"].append(sent.request().url().toString()))
        self.work = whole_job(job, self.record)
        self.condition, self.since = (lambda: True), time.monotonic()
        self.timer = QTimer(interval=50, timeout=self.advance)
        self.timer.start()

    def advance(self):
        try:
            box = QApplication.activeModalWidget()
            assert not isinstance(box, QMessageBox), f"QGIS says: {box.text()}"
            if self.condition():
                self.condition, self.since = next(self.work), time.monotonic()
            elif time.monotonic() - self.since > self.job["pause"] + HUNG:
                self.work.throw(TimeoutError("QGIS hangs here."))
        except StopIteration:
            self.finish()
            QgsProject.instance().clear()
            QTimer.singleShot(0, iface.actionExit().trigger)
        except Exception:
            self.record["failure"] = traceback.format_exc()
            self.finish()
            os._exit(1)

    def finish(self):
        self.timer.stop()
        Path(self.job["record"]).write_text(json.dumps(self.record, default=str))


driver = Driver(json.loads(os.environ["QUADRAT_JOB"]))
