"""The one parser of units: lengths, times, and rates such as mm/yr or L/s."""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

Dimension = tuple[int, int]
"""The powers of length and of time."""

LENGTH, TIME, DISCHARGE = (1, 0), (0, 1), (3, -1)

_FOOT, _GALLON, _DAY = 0.3048, 3.785411784e-3, 86400.0
MONTH = 365.25 / 12 * _DAY
"""The seconds of an average month."""
_LENGTHS = {
    "m": (r"m|met(er|re|ro)s?|mètres?", 1.0),
    "km": (r"km|kilomet(er|re)s?", 1000.0),
    "dm": (r"dm|decimet(er|re)s?", 0.1),
    "cm": (r"cm|centimet(er|re)s?", 0.01),
    "mm": (r"mm|millimet(er|re)s?", 0.001),
    "ft": (r"(intl?|international)?(ft|feet|foot)", _FOOT),
    "US ft": (r"(us|ussurvey|survey)(ft|feet|foot)|(ft|feet|foot)us", 1200 / 3937),
    "in": (r"in|inch(es)?", 0.0254),
    "yd": (r"yds?|yards?", 3 * _FOOT),
    "mi": (r"mi|miles?", 1609.344),
}
_VOLUMES = {
    "L": (r"l|lit(er|re)s?", 1e-3),
    "kL": (r"kl|kilolit(er|re)s?", 1.0),
    "hm³": (r"hm3|mcm|millionm3", 1e6),
    "megalitres": (r"megalit(er|re)s?", 1e3),
    "US gal": (r"(us)?gal(lon)?s?", _GALLON),
    "imperial gal": (r"(i|imp(erial)?|uk)gal(lon)?s?", 4.54609e-3),
    "million US gal": (r"mgal", 1e6 * _GALLON),
    "acre-ft": (r"af|ac(re)?(ft|feet|foot)", 43560 * _FOOT**3),
}
_TIMES = {
    "s": (r"s|sec(ond)?s?", 1.0),
    "min": (r"min(ute)?s?", 60.0),
    "h": (r"h|hrs?|hours?|uur|std|stunden?|heures?", 3600.0),
    "d": (r"d|days?|jours?|tage?|dag(en)?|d[ií]as?", _DAY),
    "week": (r"wk|weeks?", 7 * _DAY),
    "month": (r"mo|mon|mth|months?|monat|mois|maand|mes", MONTH),
    "y": (r"y|a|yrs?|years?|annum|an|ja[ah]r", 365.25 * _DAY),
}
_SHORT = {
    "gpm": "galmin",
    "igpm": "igalmin",
    "gpd": "gald",
    "mgd": "mgald",
    "cfs": "ft3s",
    "cfd": "ft3d",
    "lpm": "lmin",
    "cumecs": "m3s",
    "usgpm": "galmin",
    "usgpd": "gald",
    "ukgpm": "igalmin",
    "impgpm": "igalmin",
    "gph": "galh",
}


@dataclass(frozen=True)
class Unit:
    name: str
    dimension: Dimension
    metres: float = 1.0
    """The size of the length, area or volume, in powers of a metre."""
    seconds: float = 1.0


def letters(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


@lru_cache(4096)
def parse_unit(text: str) -> Unit | None:
    """Punctuation does not count, so m³/d, m3 d-1 and m3d are one unit."""
    spelt = letters(text)
    spelt = re.sub(r"(?<=[mtn])(h2o|ws|wc)$", "", spelt)  # a pressure, as a column of water
    # In a table of groundwater, Ml/d is never millilitres.
    spelt = re.sub(r"^ml(?=(per)?[day])", "megalitre", _SHORT.get(spelt, spelt))
    if amount := _amount(spelt):
        return amount
    if scaled := re.fullmatch(r"(0{1,3}1|1000)([a-z].*)", spelt):
        return _scaled(scaled[1], parse_unit(scaled[2]))
    # A yield for each unit of area, such as L/s/km², is a depth of water.
    if areal := re.fullmatch(r"(l|m3)([a-z]*?)1?(?:per)?(k?m2)([a-z]*)1?", spelt):
        rate = parse_unit(areal[1] + areal[2] + areal[4])
        if rate and rate.dimension == DISCHARGE:
            area, per = (1e6, "km²") if areal[3] == "km2" else (1.0, "m²")
            return Unit(f"{rate.name}/{per}", (1, -1), rate.metres / area, rate.seconds)
    for name, (time, seconds) in _TIMES.items():
        if re.fullmatch(time, spelt):
            return Unit(name, TIME, seconds=seconds)
        if re.fullmatch(f"(1|per)({time})|({time})1", spelt):
            return Unit(f"1/{name}", (0, -1), seconds=seconds)
        parts = re.fullmatch(f"(.+?)(per|p)?({time})1?", spelt)
        # Mm³ is a million cubic metres to some, and a thousand to others.
        if parts and parts[1] != "mm3" and (amount := _amount(parts[1])):
            return Unit(f"{amount.name}/{name}", (amount.dimension[0], -1), amount.metres, seconds)
    return None


def _scaled(digits: str, unit: Unit | None) -> Unit | None:
    """Rates may be in tenths or thousands. Before a length, a number may as well be a depth."""
    if unit is None or not all(unit.dimension):
        return None
    times = float(f"0.{digits[1:]}" if digits[0] == "0" else digits)
    return replace(unit, name=f"{times:g} {unit.name}", metres=times * unit.metres)


def _amount(spelt: str) -> Unit | None:
    for name, (length, metres) in _LENGTHS.items():
        for power, form in enumerate(("{0}", "({0})2|sq(uare)?({0})", "({0})3|cu(bic)?({0})"), 1):
            if re.fullmatch(form.format(length), spelt):
                return Unit(name + ("", "²", "³")[power - 1], (power, 0), metres**power)
    volumes = (
        Unit(name, (3, 0), size) for name, (v, size) in _VOLUMES.items() if re.fullmatch(v, spelt)
    )
    return next(volumes, None)


@dataclass(frozen=True)
class Conventions:
    """What the config says of its own numbers. Every table is brought to them."""

    unit: str | None = None
    crs: str | None = None
    time_unit: str | None = None
    start: datetime | None = None
    transient: bool = False
    is_resumed: bool = False
    """Whether a stored run has read the files. What its release accepted is then not refused."""
    has_average_months: bool = False
    """Whether a month's total is spread over an average month, as earlier releases did."""
    layers: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        """Those of the config's unit of time, or 1 if it names none."""
        unit = parse_unit(self.time_unit or "s")
        assert unit is not None
        return unit.seconds

    def lacks(self, unit: Unit) -> list[str]:
        """The keys without which `unit` cannot be converted. Metres need none."""
        lacking = {
            "mesh.unit": self.unit is None and unit.metres != 1,
            "flow.time_unit": self.time_unit is None and unit.dimension[1] != 0,
        }
        return [key for key in lacking if lacking[key]]

    def factor(self, unit: Unit) -> float:
        """How many of the config's units make one `unit`: 1 if that cannot be told."""
        if self.lacks(unit):
            return 1.0
        length, time = parse_unit(self.unit or "m"), parse_unit(self.time_unit or "s")
        assert length and time
        lengths, times = unit.dimension
        return unit.metres / length.metres**lengths * (unit.seconds / time.seconds) ** times
