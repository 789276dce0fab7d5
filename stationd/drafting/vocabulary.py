"""What a column measures, by the words of its title in English or Portuguese, and by its unit."""

import re
import unicodedata

from stationd.quantities import QUANTITIES
from stationd.units import TOTALS, find_unit

SIGNALS = ("voltage", "current", "resistance")
"""The dimensions of readings that need a calibration."""


def _any(words: str) -> re.Pattern[str]:
    """Whole words. `*` stands for any ending, `+` for a space or none, and `~` for any words between."""
    choices = words.replace("*", r"\w*").split()
    return re.compile(r"\b(?:" + "|".join(choices).replace("+", " ?").replace("~", r"\b.*\b") + r")\b")


_NO_READING = _any(
    "std* sd sigma dev desvio max* min* hi high low peak gust* raj* smm tmx tmn flag* qc qn quality source uncert* "
    "samples alarm* bat* calc* cum* acum* rate taxa index indice dose run chill net* rn saldo albedo illum* lum* "
    "numero dias status error raw offset code codigo"
)
_NOT_SUNLIGHT = "extra* etr* toa clear* cs zenith zenit* azim* elev* angle angulo time temp* volt* panel painel energy"
_RULES = [
    (quantity, _any(words), _any(unless))
    for quantity, words, unless in (
        (
            "wind_direction",
            "(wind|wnd|vento)~dir* dir*~(wind|vento) winddir* wd wdir dvento dv",
            "sonic rel",
        ),
        (
            "wind_speed",
            "(wind|wnd|vento)~(speed|spd|vel*) vel*~vento windsp* ws wspd vvento vv",
            "sonic rslt",
        ),
        (
            "temperature",
            "temp temperature* temperatura* air+t air+t[cf] airt* t+air t+ar ta dry+bulb bulbo+seco ^t$",
            "dew* orvalho dp soil solo panel painel p logger cr int* in inside case dome body sensor rad water agua "
            "ice wet umido mod* cell sonic pyr* pir* cm* chp cgr glo dir dif surf* sky ceu box",
        ),
        ("humidity", "rh ur hum humid* umi umid* relhum*", "soil solo in int* inside abs* spec* espec* leaf"),
        ("pressure", "press* pres bp bar baro* p+atm ^pa$", "sea mar reduz* vap* msl slp sat* diff*"),
        ("rain", "rain* precip* prec prcp chuva pluv* ^p$", "water precipitable dur*"),
        ("sunshine", "sunshine insolacao brilho heliofania sun+hours horas+de+sol", "possible"),
        ("par", "par ppfd rfa", "out up refl* dif* tot"),
        ("uv", "uv uva uvb ultraviol*", "out"),
        ("longwave", "long+wave lw lwd* lwin onda+longa pir ir pyrgeo* pirgeo*", "out up* meas temp* case dome"),
        ("reflected", "reflect* reflet* sw+out swu* short+wave~(out|up*) upwelling", _NOT_SUNLIGHT),
        ("gti", "gti poa tilted inclinad*", _NOT_SUNLIGHT),
        ("dhi", "dhi diffus* difus* dif diff anel shadow+band shaded sombread* dd", _NOT_SUNLIGHT),
        ("dni", "dni bni direct diret* beam nip dir pirel* pyrhel*", f"{_NOT_SUNLIGHT} horiz*"),
        (
            "ghi",
            "ghi global glo sw+in swd* short+wave solar slr* radiacao radiation irradi* rad rs rg qg piran* pyran* "
            "psp* spn+tot",
            f"{_NOT_SUNLIGHT} direct diret* dir",
        ),
    )
]


def quantity_of(title: str, unit: str = "", processing: str = "") -> str | None:
    """None for what is no quantity of stationd's, and for extremes, deviations and flags."""
    words = _words(title.replace(unit, " ") if unit and not re.fullmatch("(?i)min|uv|rad", unit) else title)
    dimension = known.dimension if (known := find_unit(unit)) else None
    if dimension == "duration" and re.search(r"\b(sol|sun|sunshine|insolacao|brilho)\b", words):
        return "sunshine"
    if _NO_READING.search(words) or _NO_READING.fullmatch(processing.lower()):
        return None
    for quantity, wanted, unless in _RULES:
        if wanted.search(words):
            return quantity if not unless.search(words) and _fits(quantity, words, unit, dimension) else None
    return None


def _words(title: str) -> str:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", title[:200]))
    plain = re.sub(r"\([^()]*S/N[^()]*\)|\d+ ?min\b", " ", plain)  # HOBO's serial numbers, and an interval
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", plain)
    return " ".join(word for word in re.findall("[a-z]+", plain.lower()) if word not in ("avg", "smp", "mean"))


def _fits(quantity: str, words: str, unit: str, dimension: str | None) -> bool:
    wanted = str(QUANTITIES[quantity].dimension)
    if dimension in (wanted, TOTALS.get(wanted, wanted)):
        return True
    if dimension in SIGNALS:
        return len(words) > 2
    # Units of direction are often copied from the speed beside it, and Davis gives pressure in "in".
    if dimension:
        return quantity == "wind_direction" or (quantity, dimension) == ("pressure", "length")
    return len(words) > 1 and words != "pa" and not (quantity == "uv" or (unit and re.search("(?i)lu?x", unit)))
