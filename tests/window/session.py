"""Start the real QGIS on a virtual screen, and have ``driver.py`` work its dialogs.

QUADRAT_SCREENSHOTS names a folder for pictures of each step. QUADRAT_PAUSE=45 waits that many
seconds between steps, as a person would, in place of having Qt retire its idle threads early.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from scripts.headless import environment_of, find_program
from support.optional import lacking

# QGIS's own calls to the network, under the names that 3.22 and later versions give them.
SETTINGS = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
[fonts]
downloadMissingFonts=false
[plugin-manager]
automatically-check-for-updates=false
[plugins]
automatically-check-for-updates=false
[PythonPlugins]
processing=true
"""
GIVE_UP = 900
"""Seconds after which a window that does not answer is killed."""


@dataclass(frozen=True)
class Step:
    """One dialog. What it does not mention stays as the dialog offers it."""

    name: str
    algorithm: str
    pick: dict = field(default_factory=dict)
    """Layers, a field and choices, by their text in the list. A list ticks several layers."""
    enter: dict = field(default_factory=dict)
    """Numbers, text, lists of fields, and paths, in which {folder} is the job's folder."""
    warns: tuple = ()
    """A pattern for each warning that the data call for."""


@contextmanager
def virtual_screen():
    if not shutil.which("Xvfb"):
        lacking("Xvfb is not installed")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1500x950x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def work_through(name, steps, archive, folder, files=(), menu=False):
    """Install ``archive`` in an empty profile, open ``files``, and return what each step gave.

    With ``menu``, the plugin's menu is tried at the end.
    """
    pictures = os.environ.get("QUADRAT_SCREENSHOTS")
    job = {
        "archive": archive,
        "files": files,
        "menu": menu,
        "steps": [asdict(step) for step in steps],
        "pause": float(os.environ.get("QUADRAT_PAUSE", 0)),
        "pictures": pictures and Path(pictures, name).resolve(),
        "record": folder / "record.json",
    }
    (folder / "settings.ini").write_text(SETTINGS)
    program = find_program("qgis")
    command = [program, "--nologo", "--noversioncheck", "--lang", "en_US"]
    command += ["--profiles-path", folder, "--globalsettingsfile", folder / "settings.ini"]
    command += ["--code", Path(__file__).with_name("driver.py")]
    with virtual_screen() as display:
        environment = {
            **environment_of(program),
            "DISPLAY": display,
            # A task may start OpenBLAS's workers, which take its thread's name and never retire.
            "OPENBLAS_NUM_THREADS": "1",
            "QT_QPA_PLATFORM": "xcb",
            "HOME": str(folder),
            "TMPDIR": str(folder),
            "QUADRAT_JOB": json.dumps(job, default=str).replace("{folder}", str(folder)),
        }
        # The plugin must come from the ZIP, and nothing from the profile of the tests' own QGIS.
        for variable in ("PYTHONPATH", "QGIS_PLUGINPATH", "QGIS_CUSTOM_CONFIG_PATH"):
            environment.pop(variable, None)
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, timeout=GIVE_UP
        )
    assert job["record"].exists(), f"QGIS ended with {done.returncode}:\n{done.stderr}"
    record = json.loads(job["record"].read_text())
    assert not record["failure"], record["failure"]
    assert done.returncode == 0, f"QGIS did not close cleanly:\n{done.stderr}"
    return record
