"""Text for figures and for LaTeX: a user's words stay words, and our symbols become mathematics."""

import re
import textwrap
from collections.abc import Callable

from matplotlib import rcParams

from corrcusum.core.errors import printable
from corrcusum.experiments.figures.escapes import latex_escaped

# A name stands for its symbol only where it is given a value, as in "rho = 0.5".
_SYMBOLS = {
    "j_bar": r"\bar{J}",
    "j_hat": r"\hat{J}",
    "j0": "J_0",
    "j1": "J_1",
    "J": "J",
    "rho": r"\rho",
    "m0": "m_0",
    "m1": "m_1",
    "n": "n",
    "p": "p",
}
_SYMBOL = re.compile(rf"(?:^|(?<=[\s(]))({'|'.join(_SYMBOLS)})(?= = )")
_ASSIGNED = re.compile(r"(?<!\\)\$ = (-?\d+(\.\d+)?)(?![\w.]|,\d)")  # a symbol's value
_UNBROKEN = "\0=\0"


def for_latex(text: str) -> str:
    r"""Return one of our descriptions as LaTeX.

    >>> print(for_latex("a_b & 5% (rho = 0.5)"))
    a\_b \& 5\% ($\rho = 0.5$)
    """
    return _ASSIGNED.sub(r" = \1$", _with_symbols(printable(text), latex_escaped))


def plain(text: object) -> str:
    """Return a user's text, safe from being read as mathematics in a figure."""
    return _escaped(printable(text))


def typeset(text: str, width: int = 10**6) -> str:
    """Return one of our descriptions for a figure, in lines of about so many characters."""
    lines = []
    for paragraph in text.split("\n"):
        kept_together = printable(paragraph).replace(" = ", _UNBROKEN)
        wrapped = textwrap.wrap(kept_together, max(width, 1), break_on_hyphens=False)
        lines += [line.replace(_UNBROKEN, " = ").replace("\0", " ") for line in wrapped]
    return "\n".join(_with_symbols(line, _escaped) for line in lines)


def detector_name(name: str) -> str:
    """The paper calls the level of its non-robust test J₁."""
    return name.replace("(j_bar = ", "(j1 = ") if "non-robust" in name else name


def _with_symbols(text: str, escape: Callable[[str], str]) -> str:
    pieces = _SYMBOL.split(text)  # words, a name, words, and so on
    return "".join(
        f"${_SYMBOLS[piece]}$" if place % 2 else escape(piece) for place, piece in enumerate(pieces)
    )


def _escaped(text: str) -> str:
    return latex_escaped(text) if rcParams["text.usetex"] else text.replace("$", r"\$")
