"""LaTeX that pdflatex compiles in any document class, whatever letters a name has."""

import unicodedata
from collections.abc import Iterable

_SIGNS = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "–": "--", "—": "---",
    "−": "$-$", "×": r"$\times$", "’": "'", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}",
    "Ł": r"\L{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ı": r"\i{}", "®": "", "™": "",
} | {sign: f"\\{sign}" for sign in "&%$#_{}"}  # fmt: skip
#: The command for each combining accent that every font encoding has.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def _letter(letter: str) -> str:
    if letter in _SIGNS:
        return _SIGNS[letter]
    if letter.isascii():
        return letter if letter.isprintable() else " "
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha():
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}" if accents and accents[0] in _ACCENTS else base
    # pdflatex would stop at a letter that its fonts lack.
    return f"(U+{ord(letter):04X})"


def escaped(text: str) -> str:
    return "".join(map(_letter, unicodedata.normalize("NFC", text)))


def row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def tabular(columns: str, head: Iterable[str], body: Iterable[str]) -> str:
    """Return a ``tabular`` that needs the package ``booktabs``."""
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *head, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*lines, "\\end{tabular}\n"])


def floating(content: str, caption: str, label: str) -> str:
    """Return a table with its caption. It shrinks to the width of the text, if ``graphicx`` is loaded."""
    return rf"""% Needs \usepackage{{booktabs,graphicx}}.
\begin{{table*}}[tp]
\centering
\caption{{{caption}}}\label{{tab:{label}}}
\smallskip\footnotesize\setlength{{\tabcolsep}}{{3.5pt}}
\sbox0{{{content.rstrip()}}}%
\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{{\resizebox{{\linewidth}}{{!}}{{\usebox0}}}}\fi\fi
\usebox0
\end{{table*}}
"""


def document(body: str) -> str:
    """Return a file that compiles alone, and that can also be ``\\input`` into another document."""
    return rf"""% Compile this alone, or \input it into a paper that has \usepackage{{booktabs,graphicx}}.
\expandafter\ifx\csname @nodocument\endcsname\relax
\def\hubrouteEnd{{}}
\else
\documentclass[a4paper]{{article}}
\usepackage[margin=2cm]{{geometry}}
\usepackage{{booktabs,graphicx}}
\def\hubrouteEnd{{\end{{document}}}}
\begin{{document}}
\fi

{body}
\hubrouteEnd
"""
