"""The progress bars of experiments, which show in a terminal or a notebook, and not in a log."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(**settings: Any) -> "tqdm[Any]":
    is_notebook = "ipykernel" in sys.modules  # whose output is no terminal, but is watched
    return tqdm(leave=False, disable=False if is_notebook else None, **settings)
