"""Keeps a text from acting as markup, or as a mention, in a chat or on a page.

Names of columns and machines come from the data, and a message is posted as it is. Slack, Teams and
Mattermost all show an HTML entity as its character. They have no common way to escape the rest, so
those are broken by an invisible space, or swapped for a character that looks the same.
"""

import re

from corrcusum.core.errors import printable

_INVISIBLE_SPACE = "\N{ZERO WIDTH SPACE}"
_REPLACEMENTS = [
    (r"&(?=#?\w+;)", "&amp;"),
    ("<", "&lt;"),
    (">", "&gt;"),
    (r"@(?=\w)", f"@{_INVISIBLE_SPACE}"),  # a mention, which Mattermost sees even after _ or :
    (r"\]\(", f"]{_INVISIBLE_SPACE}("),  # a link
    (r"\*", "\N{ASTERISK OPERATOR}"),
    ("~", "\N{TILDE OPERATOR}"),
    ("`", "'"),
    (r"(?<![^\W_])_(?=\w*_(?![^\W_]))", "\N{FULLWIDTH LOW LINE}"),  # one that opens italics
]


def inert(text: str) -> str:
    """Return a text that reads the same, and has no effect.

    >>> inert("<!channel> t_amb is 5 in S&P")
    '&lt;!channel&gt; t_amb is 5 in S&P'
    """
    text = printable(text)
    for pattern, replacement in _REPLACEMENTS:
        text = re.sub(pattern, replacement, text)
    return text
