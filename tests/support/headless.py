"""Run algorithms through the qgis_process program."""

import json
import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class Headless:
    """qgis_process with its own empty profile, in which the plugin is installed and enabled."""

    def __init__(self, folder, plugin=ROOT, environment=None):
        # Debian 12 wraps the program in a script that fails on an option of its own.
        self.program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
        plugins = Path(folder) / "plugins"
        plugins.mkdir(exist_ok=True)
        (plugins / "quadrat").symlink_to(plugin, target_is_directory=True)
        self.environment = {
            **{k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")},
            # Its Python looks along PATH for its home, and must not find another one's.
            "PATH": f"{Path(self.program).parent}{os.pathsep}{os.environ['PATH']}",
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "QGIS_PLUGINPATH": str(plugins),
            "QT_QPA_PLATFORM": "offscreen",
            **(environment or {}),
        }
        self.call("plugins", "enable", "quadrat").check_returncode()

    def call(self, *arguments):
        return subprocess.run(
            [self.program, *arguments], env=self.environment, capture_output=True, text=True
        )

    def run(self, name, **parameters):
        """The outputs of ``quadrat:name``; a list gives a parameter several times."""
        arguments = [
            f"{key}={item}"
            for key, value in parameters.items()
            for item in (value if isinstance(value, list) else [value])
        ]
        target = name if ":" in str(name) or str(name).endswith(".model3") else f"quadrat:{name}"
        done = self.call("--json", "run", str(target), "--", *arguments)
        assert done.returncode == 0, done.stderr + done.stdout
        return json.loads(done.stdout[done.stdout.index("{") :])["results"]
