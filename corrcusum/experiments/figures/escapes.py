"""Any text, in a form that LaTeX can set with no package."""

import unicodedata

_RESERVED = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_SYMBOLS = {
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "−": "-",
    "≥": r"\geq",
    "≤": r"\leq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∼": r"\sim",
    "∞": r"\infty",
    "∈": r"\in",
    "√": r"\surd",
    "∑": r"\sum",
    "→": r"\rightarrow",
    "←": r"\leftarrow",
    "°": r"^\circ",
    "′": "'",
    "ℓ": r"\ell",
}
_LOWER_GREEK = "αβγδεζηθικλμνξπρστυφχψω"  # omicron, and the other capitals, look like Latin letters
_UPPER_GREEK = "ΓΔΘΛΞΠΣΥΦΨΩ"
# What pdfLaTeX sets with no package: these, and letters with such accents.
_NATIVE = "ßæÆøØœŒłŁı¡¿§¶£©–—‘’“”…\xa0"
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0304": "=",
    "\u0306": "u",
    "\u0307": ".",
    "\u0308": '"',
    "\u030a": "r",
    "\u030b": "H",
    "\u030c": "v",
    "\u0327": "c",
}
ONLY_IN_UNICODE = r"\ifdefined\Umathchar"  # a command that XeLaTeX and LuaLaTeX have


def latex_escaped(text: str) -> str:
    r"""XeLaTeX and LuaLaTeX set any other character, and pdfLaTeX shows its number.

    >>> print(latex_escaped("ρ ≥ 5%, x₁, é"))
    $\rho$ $\geq$ 5\%, x$_{1}$, \'{e}
    """
    return "".join(map(_escaped, unicodedata.normalize("NFC", text)))


def _escaped(character: str) -> str:
    if character.isascii() or character in _NATIVE:
        return _RESERVED.get(character, character)
    if character in _SYMBOLS:
        return f"${_SYMBOLS[character]}$"
    plain = unicodedata.normalize("NFKD", character)
    form = unicodedata.decomposition(character).partition(" ")[0]
    if plain.isascii() and plain.isalnum() and form in ("<sub>", "<super>"):
        return f"${'_' if form == '<sub>' else '^'}{{{plain}}}$"
    if len(plain) == 1 and plain in _LOWER_GREEK + _UPPER_GREEK:
        name = unicodedata.name(plain).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if plain.isupper() else name}$"
    if len(plain) == 2 and plain[0].isascii() and plain[0].isalpha() and plain[1] in _ACCENTS:
        letter = r"\i" if plain[0] == "i" else plain[0]
        return f"\\{_ACCENTS[plain[1]]}{{{letter}}}"
    return rf"{ONLY_IN_UNICODE} {character}\else[U+{ord(character):04X}]\fi{{}}"
