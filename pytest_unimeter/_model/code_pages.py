"""Telling the Windows code page of a file that is not Unicode.

Most such files are valid in several code pages, so each reading is scored by how much of it no
language would write. General detectors need far more text than the few names of a limit table.
"""

import re
from collections.abc import Callable
from contextlib import suppress

_SAMPLE_BYTES = 50_000
_MIXED = 0.25
"""The oddity of words of several languages in one file. It is less than any other."""
# The letters beyond ASCII of each language, or group of languages, in lower case.
_WESTERN = (
    *("äöüßé", "àâæçéèêëîïôœùûüÿ", "áéíóúñüªº", "áàâãçéêíóôõúüªº"),
    *("àèéìíïòóùúçü", "æøåäöéü", "áéíóúýþæðöø", "äöõüšž"),
)
_CENTRAL = ("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "äöüßé")
_SIGNS = "\xa0µ±°§«»„“”‘’–—…×€·®©™•‰"
# A word is a run of anything but the signs above, and ASCII's digits, spaces and punctuation.
_WORD = re.compile(rf"[^\0-@[-`{{-\x7f{_SIGNS}]+")
_NOT_ASCII = re.compile(r"[^\0-\x7f\xa0]+")
_APOSTROPHE = re.compile(r"(?<=[A-Za-z])’")
# One letter or sign (ü, µ, ±), or two letters of one case within a word (Größe, AÇÃO).
_WESTERN_RUN = re.compile(
    r"(?:[^¦¸¨¤¬¯]|(?<=[A-Za-z])[ß-öø-ÿ]{2}|[ß-öø-ÿ]{2}(?=[a-z])|(?<=[A-Z])[À-ÖØ-ß]{2}(?=[A-Z]))"
    r"(?![^\0-\x7f\xa0])"
)
# Central European letters as the Western code page shows them, where no Western word has them.
_MISREAD_CENTRAL = re.compile(
    "|".join(
        (
            r"(?<=[A-Za-ln-z])[³¹¿¾¼¥£]|[³¹¾¼¥£¯ºª](?=[a-z])",  # ł ą ż ľ ş, but not as in mm³.
            r"[œŒ](?![uUiId])",  # ś
            r"ì(?=[a-z])",  # ě
            r"\b[èÈ](?=[a-z])|(?<=[aeo])è|è(?=[aeiouyjk])|(?<=di)è\b",  # č
            r"(?<=[aeiou])æ|æ(?=[au])",  # ć
            r"[øØ](?=[aáí])",  # ř
            r"õ(?!e)",  # ő
        )
    )
)
# A sign that touches other characters beyond ASCII is likely half of a Chinese one, but for °С.
_SIGN_IN_A_RUN = re.compile(r"[µ±°§·®©•‰](?=[^\0-\x7f\xa0С])|(?<=[^\0-\x7f\xa0])[µ±§·©]")
_HAN_IN_A_WORD = re.compile(r"[A-Za-z][^\0-\u4dff][A-Za-z]")
# A word in capitals, one with at most a capital at its start, or a unit such as мОм.
_CYRILLIC_WORD = re.compile(r"[А-ЯЁІЇЄ]+|[А-ЯЁІЇЄ]?[а-яёіїє]+|[мк]{1,2}(Ом|[АВ])|МОм")


def decode_code_page(data: bytes) -> str | None:
    """The reading that looks most like writing; None if two look equally good, or none is valid."""
    # The sample starts with the first word that is not ASCII.
    start = max(0, len(data) - len(data.lstrip(bytes(range(128)))) - 20)
    readings: dict[str, tuple[float, str]] = {}
    for page, oddities in _PAGES.items():
        with suppress(UnicodeDecodeError):
            sample = data[start : start + _SAMPLE_BYTES].decode(page, "ignore")
            text = data.decode(page)
            readings[page] = oddities(sample), text
    if "cp1252" in readings and "cp1250" in readings:
        western, central = readings["cp1252"][0], readings["cp1250"][0]
        # The two differ little: "Højre" is Danish in the one, and could be Czech in the other.
        if central >= western or (central and western < 1):
            del readings["cp1250"]
        elif western == _MIXED and readings["cp1252"][1] != readings["cp1250"][1]:
            return None
    least = min((score for score, _ in readings.values()), default=0)
    best = {text for score, text in readings.values() if score == least}
    if len(best) != 1:
        return None
    text = best.pop()
    # Nearly any bytes are valid in the other code pages, so being the least odd is not enough.
    is_usual = text in (readings[page][1] for page in ("cp1252", "gbk") if page in readings)
    return text if is_usual or 2 * least < len("".join(_NOT_ASCII.findall(text))) else None


def _western(text: str) -> float:
    """Counts odd runs of signs in full, and hints of a Central European language by half."""
    text = _APOSTROPHE.sub("'", text)
    runs = (run for run in _NOT_ASCII.finditer(text) if not _WESTERN_RUN.match(text, run.start()))
    words = (word for word in _WORD.findall(text) if word.isalpha())
    mixed = sum(not _is_in_one_of(_WESTERN, word) for word in words)
    hints = mixed + len(_MISREAD_CENTRAL.findall(text))
    return sum(len(run[0]) for run in runs) + hints / 2 + _mix_of_languages(_WESTERN, text)


def _central(text: str) -> float:
    def is_a_word(word: str) -> bool:
        has_one_case = word.isupper() or word[1:].islower()
        has_ascii = bool(re.search("[A-Za-z]", word))
        return has_one_case and has_ascii and _is_in_one_of(_CENTRAL, word)

    return _odd_letters(text, is_a_word) + _mix_of_languages(_CENTRAL, text)


def _cyrillic(text: str) -> float:
    def is_a_word(word: str) -> bool:
        has_vowel = len(word) < 3 or re.search("[аеёиоуыэюяіїє]", word.lower())
        return bool(has_vowel and _CYRILLIC_WORD.fullmatch(word))

    # One or two letters are as likely a Western sign or one Chinese character.
    has_long_word = re.search("[А-я]{3}", text)
    return _odd_letters(text, is_a_word) + (0 if has_long_word else 0.75)


def _chinese(text: str) -> float:
    """Counts what is not among the signs or everyday characters of GB 2312."""
    beyond_ascii = "".join(_NOT_ASCII.findall(text))
    rare = sum(not b"\xa1" < each.encode("gb2312", "ignore") < b"\xd8" for each in beyond_ascii)
    return rare + len(_HAN_IN_A_WORD.findall(text))


def _japanese(text: str) -> float:
    """Counts what is not among the signs, kana or everyday characters of JIS X 0208."""
    beyond_ascii = "".join(_NOT_ASCII.findall(text))
    rare = sum(not b"\x81" < each.encode("cp932") < b"\x98\x73" for each in beyond_ascii)
    # A Western Š or ’ and the letter after it make an everyday character, as in Šegan and URI’s.
    within_western = re.findall(rb"[\x8a\x8c\x8e][a-z]{3}|[A-Za-z]\x92[a-z]", text.encode("cp932"))
    return rare + len(_HAN_IN_A_WORD.findall(text)) + len(within_western) / 2


def _odd_letters(text: str, is_a_word: Callable[[str], bool]) -> int:
    odd = (word for word in _WORD.findall(text) if not word.isascii() and not is_a_word(word))
    letters = sum(not letter.isascii() for word in odd for letter in word)
    return letters + len(_SIGN_IN_A_RUN.findall(text))


def _mix_of_languages(alphabets: tuple[str, ...], text: str) -> float:
    letters = "".join(filter(str.isalpha, set(text) - {"µ"}))
    return 0 if _is_in_one_of(alphabets, letters) else _MIXED


def _is_in_one_of(alphabets: tuple[str, ...], word: str) -> bool:
    letters = {letter for letter in word.lower() if not letter.isascii()}
    return any(letters <= set(alphabet) for alphabet in alphabets)


_PAGES = {
    "cp1252": _western,
    "cp1250": _central,
    "cp1251": _cyrillic,
    "gbk": _chinese,
    "cp932": _japanese,
}
