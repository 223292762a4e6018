"""From a text to its words, in any script."""

import html
import unicodedata
from functools import cache
from typing import Any, NamedTuple

BREAK = ""
# Scripts that put no spaces between their words. Katakana is not among them, since a run of it is one word.
_UNSPACED = r"\p{Han}々", r"\p{Hiragana}", r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_KATAKANA = r"\p{Katakana}ー"
# Without an attribute or a slash, only these are markup: in "List<string>" the brackets hold a word.
_TAGS = (
    "a|b|blockquote|body|br|center|code|div|em|font|h[1-6]|head|hr|html|i|li|ol|p|pre|small|span|strong|sub|sup|table"
    "|tbody|td|th|thead|title|tr|u|ul"
)
_ELIDED = "[cdjlmnst]|qu|jusqu|lorsqu|puisqu|un|all|dall|dell|nell|sull|quest"  # French, Italian and Catalan
_CLITICS = "s|m|d|re|ve|ll"  # English


class _Patterns(NamedTuple):
    markup: Any
    words: Any
    of_format_3: Any
    letters: Any
    han: Any
    unspaced: Any


def without_markup(text: str) -> str:
    """The text without HTML's tags, styles and comments, and with its entities spelt out."""
    if "<" not in text and "&" not in text:
        return text
    # Exports often escape their markup once more.
    return " ".join(html.unescape(_patterns().markup.sub(" ", html.unescape(text))).split())


def folded(text: str) -> str:
    """The text without markup, in lower case, and with one spelling for each letter and for the apostrophe."""
    return unicodedata.normalize("NFKC", without_markup(text)).lower().replace("’", "'").replace("i̇", "i")


def words_of(text: str) -> list[str]:
    """The words of a text, with `BREAK` for what no phrase reaches across: punctuation, a number, a single letter.

    Where no spaces part the words, each pair of letters is one, and so is each Chinese character.
    """
    found: list[str] = []
    patterns = _patterns()
    for run, word in patterns.words.findall(folded(text)):
        if run:
            parts = patterns.letters.findall(run)
            found += map("".join, zip(parts, parts[1:] or [""], strict=False))
            found += parts if len(parts) > 1 and patterns.han.match(run) else ()
        else:
            found.append(word if len(word) > 1 and not word.isdecimal() else BREAK)
    return found


def is_unspaced(word: str) -> bool:
    """Whether a word is of a script without spaces, and so only a piece of one."""
    return not word.isascii() and bool(_patterns().unspaced.match(word))


def words_of_format_3(text: str) -> list[str]:
    """The words as models of format 3 count them: markup is text, and an apostrophe parts two words."""
    found: list[str] = []
    patterns = _patterns()
    for run, word in patterns.of_format_3.findall(unicodedata.normalize("NFKC", text).casefold()):
        if run:
            parts = patterns.letters.findall(run)
            found += map("".join, zip(parts, parts[1:] or [""], strict=False))
        elif len(word) > 1 and not word.isdecimal():
            found.append(word)
    return found


@cache
def _patterns() -> _Patterns:
    import regex

    letter = rf"[[\p{{L}}\p{{M}}\p{{N}}]--[{''.join(_UNSPACED)}{_KATAKANA}]]"
    runs = "|".join(f"[[{script}]&&[\\p{{L}}\\p{{M}}]]+" for script in _UNSPACED)
    clitic = rf"'(?:{_CLITICS})(?!{letter})"
    word = rf"{letter}+(?:(?!{clitic})'{letter}+)*(?:\+\+|#)?"
    markup = (
        r"<(script|style)\b[^<>]*>[^<]*</\1>|<!--[^<>]*-->|<!doctype[^<>]*>|</[a-z][\w:]*\s*>|<[a-z][\w:]*\s*/>"
        rf"|<[a-z][\w:]*\s+[\w:-]+=[^<>]*>|<(?:{_TAGS})>"
    )
    return _Patterns(
        regex.compile(markup, regex.IGNORECASE),
        regex.compile(
            rf"https?://\S+|({runs})|(?:(?:{_ELIDED})'(?={letter}{{2}}))?([{_KATAKANA}]{{2,}}|{word})(?:{clitic})*"
            r"|[^\s\-]",
            regex.V1,
        ),
        regex.compile(rf"https?://\S+|({runs})|([{_KATAKANA}]{{2,}}|{letter}+(?:\+\+|#)?)", regex.V1),
        regex.compile(r"\X"),  # each with its accents and vowel signs
        regex.compile(r"\p{Han}"),
        regex.compile(runs, regex.V1),
    )
