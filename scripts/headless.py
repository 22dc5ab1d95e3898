"""Run algorithms through the qgis_process program, in a profile that is not the user's."""

from __future__ import annotations

import glob
import json
import os
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


def find_program() -> str:
    # Debian 12 wraps the program in a script that fails on an option of its own.
    found = [shutil.which(name) for name in ("qgis_process.bin", "qgis_process")]
    found += glob.glob("/Applications/QGIS*.app/Contents/MacOS/bin/qgis_process")
    for program in filter(None, found):
        return program
    raise SystemExit("qgis_process was not found. Install QGIS, and put the program on the PATH.")


class Headless:
    """qgis_process with an empty profile in ``folder``, in which ``plugin`` is enabled."""

    def __init__(
        self, folder: Path, plugin: Path = ROOT, environment: Mapping[str, str] | None = None
    ) -> None:
        self.program = find_program()
        plugins = folder / "plugins"
        plugins.mkdir(exist_ok=True)
        (plugins / "quadrat").symlink_to(plugin, target_is_directory=True)
        self.environment = {
            **{
                k: v for k, v in os.environ.items() if k not in ("VIRTUAL_ENV", "QGIS_OPTIONS_PATH")
            },
            # Its Python looks along PATH for its home, and must not find another one's.
            "PATH": f"{Path(self.program).parent}{os.pathsep}{os.environ['PATH']}",
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "QGIS_PLUGINPATH": str(plugins),
            "QT_QPA_PLATFORM": "offscreen",
            **(environment or {}),
        }
        self._check(self.call("plugins", "enable", "quadrat"))

    def call(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [self.program, *arguments], env=self.environment, capture_output=True, encoding="utf-8"
        )

    def run(self, name: str | Path, **parameters: Any) -> dict[str, Any]:
        """The outputs of ``quadrat:name``, a full id or a model file. A list repeats a parameter."""
        arguments = [
            f"{key}={item}"
            for key, value in parameters.items()
            for item in (value if isinstance(value, list) else [value])
        ]
        name = str(name)
        target = name if ":" in name or name.endswith(".model3") else f"quadrat:{name}"
        output = self._check(self.call("--json", "run", target, "--", *arguments))
        return dict(json.loads(output[output.index("{") :])["results"])

    def _check(self, done: subprocess.CompletedProcess[str]) -> str:
        if done.returncode:
            raise RuntimeError(f"{' '.join(done.args)} failed:\n{done.stderr}{done.stdout}")
        return done.stdout
