"""Run a page's examples in the current folder, with whichever corrcusum this Python has."""

import os
import re
import subprocess
import sys
from pathlib import Path

README = Path(__file__).parent.parent / "README.md"
GUIDE = README.parent / "docs/your-experiment.md"

# `.ci/run` runs `make test` and `pip install`, and test_manual.py runs `make figures`.
_SETTING_UP = re.compile(r"^(make|pip install) .*\n", re.MULTILINE)
# A block that names a server is run by test_recipes.py or test_delivery.py, which start one.
NEEDS_A_SERVER = re.compile(r"\$(WEBHOOK|PROMETHEUS|MQTT_HOST)|https://")


def blocks(page):
    """Each block's language and text, and the file that its first line says it is, if any."""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        named = re.match(r"# (\w+\.(py|yaml))\n", block)
        yield language, block, named and named[1]


def environment(**variables):
    """One in which `corrcusum` and `python3` are this Python's."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PATH": path, "BROWSER": "true"} | variables


def run_shell(script, **variables):
    command = ["bash", "-e", "-o", "pipefail", "-c", script]
    return subprocess.check_output(command, text=True, env=environment(**variables))


def save_files(page):
    for _, block, file in blocks(page):
        if file:
            Path(file).write_text(block, "utf-8")


def run_examples(page=README):
    """Save the page's files, run its commands and its Python, and return what each block prints."""
    save_files(page)
    printed = []
    for language, block, file in blocks(page):
        if language == "python" and not file and not block.startswith(">>>"):
            printed.append(subprocess.check_output([sys.executable, "-c", block], text=True))
        elif language == "sh" and not NEEDS_A_SERVER.search(block):
            printed.append(run_shell(_SETTING_UP.sub("", block)))
    return printed


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(f"{name}: {len(run_examples(README.parent / name))} examples ran")
