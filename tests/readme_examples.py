"""Run a page's examples in the current folder, with whichever corrcusum this Python has."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

README = Path(__file__).parent.parent / "README.md"
GUIDE = README.parent / "docs/your-experiment.md"


def blocks(page):
    """Each block's language and text, and the file that its first line says it is, if any."""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        named = re.match(r"# (\w+\.(py|yaml))\n", block)
        yield language, block, named and named[1]


def run_examples(page=README):
    """Save the files, run the `corrcusum` lines and the Python, and return what they print."""
    commands = []
    for language, block, file in blocks(page):
        if file:
            Path(file).write_text(block, "utf-8")
        elif language == "python":
            commands.append(["-c", block])
        elif language == "sh":
            lines = [shlex.split(line, comments=True) for line in block.splitlines()]
            commands += [["-m", *words] for words in lines if words[:1] == ["corrcusum"]]
    return [subprocess.check_output([sys.executable, *words], text=True) for words in commands]


if __name__ == "__main__":
    print(f"{len(run_examples(README) + run_examples(GUIDE))} examples ran")
