"""Run the README's examples in the current folder, with whichever corrcusum this Python has."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

README = Path(__file__).parent.parent / "README.md"


def run_examples():
    """Run each `corrcusum` line and each Python block, and return what they print."""
    commands = []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", README.read_text("utf-8"), re.DOTALL):
        if language == "python":
            commands.append(["-c", block])
        elif language == "sh":
            lines = [shlex.split(line, comments=True) for line in block.splitlines()]
            commands += [["-m", *words] for words in lines if words[:1] == ["corrcusum"]]
    return [subprocess.check_output([sys.executable, *words], text=True) for words in commands]


if __name__ == "__main__":
    print(f"{len(run_examples())} examples ran")
