"""Every word that a table is understood by. Patterns match small letters with no punctuation."""

_WATER = r"((ground)?water|gw)"
_HOW = r"(observed|measured|corrected|manual|dipped|logged|logger|daily|mean|average|total){0,3}"
_ALTITUDE = r"(elev(ation)?|alt(itude)?|rl)"
_ELEVATION = rf"({_ALTITUDE}|level|z)"
_SCREEN = r"((well)?screen(ed)?|scr?n?|filter|intake|perf(oration)?s?|prf|openint(erval)?)"
_GROUND = r"((ground|land|natural)(surface)?|surface|terrain|gs|ls)"
_CASING = (
    r"(top(of)?(well)?(casing|pipe|pvc|riser)|(casing|well)top|toc|measuringpoint|referencepoint"
    r"|mp|rp|wellhead)"
)
_UNIT = r"(units?|uom)(code|cd|name|symbol|ofmeasure(ment)?)?"

USGS_DEPTH = r"levva|\d*72019(0000\d)?"
USGS_ELEVATION = r"sllevva|\d*6261[01](0000\d)?"
CALIFORNIAN = r"(gse|rpe)(wse|gwe)|wlm(gse|rpe)"
"""Only the Department of Water Resources has these columns. Its tables are in feet throughout."""
WATER_ELEVATION = (
    rf"{_HOW}((static)?{_WATER}(level|table|surface)?|[gs]?wl|wt|head){_ALTITUDE}"
    rf"|{_ALTITUDE}(of)?{_WATER}(level|table|surface)?|reduced{_WATER}?level|totalhead"
    rf"|(piezo|potentio)metric({_ALTITUDE}|surface)|gwe|w[sl]e|rswl|{USGS_ELEVATION}"
    r"|stijghoogte|niveaunappeeau"
)
RESTING_LEVEL = rf"[sr]wl|(static|standing|rest(ing)?){_WATER}?level"
"""Drillers mean a depth by it, and others an elevation."""
DEPTH_TO_WATER = (
    rf"{_HOW}(depth(to|2|of)?(static)?({_WATER}(level|table)?|g?wl)"
    rf"|(static)?({_WATER}(level|table)?|g?wl)depth|d[t2]g?w|wtd|dip)"
    rf"|(gse|rpe)(wse|gwe)|profondeur(nappe|eau)|flurabstand|abstich|{USGS_DEPTH}"
)
BARE_VALUE = r"(obs|data)?val(ue)?|result(measure)?(value)?|reading"
"""A heading that leaves it to another column to say what was measured."""


def _of_screen(part: str) -> list[str]:
    measure = rf"(depth(to)?|{_ELEVATION}|height)?"
    return [rf"{measure}({_SCREEN}{measure}({part})|({part})(of)?{_SCREEN}){measure}"]


def _angle(name: str, side: str) -> list[str]:
    marks = rf"(va|dd|dec(imal)?|deg(rees)?|measure|wgs84|nad83|{side}){{0,2}}"
    return [rf"dec(imal)?({name}){marks}", rf"(site|well|station|gps)?({name}){marks}"]


# Two columns of one rank for a role are ambiguous. A lower rank counts where no higher one is.
ROLES = {
    "x": [r"(utm|coord)?(x|east(ing)?)(coord(inate)?|utm)?", r"(utm)?e", "rechtswert|xcoordinaat"],
    "y": [r"(utm|coord)?(y|north(ing)?)(coord(inate)?|utm)?", r"(utm)?n", "hochwert|ycoordinaat"],
    "z": [r"z(coord(inate)?)?", r"(screen)?elev(ation)?|screenz"],
    "longitude": _angle("lon|long|lng|longitude?", "e"),
    "latitude": _angle("lat|latitude?", "n"),
    "distance": [r"r|(radial)?dist(ance)?((from|to).*well)?|radius"],
    "value": [
        r"(observed|measured|obs)?(hydraulic|piezometric|(ground)?water|gw)?(value|head|level)s?"
        r"(obs|observed|measured)?",
        rf"h|g?wl|{_WATER}(table|elevation)|observed|observation|measurement",
        WATER_ELEVATION,
        rf"{RESTING_LEVEL}|(head)?targ(et)?(val(ue)?|head)|{BARE_VALUE}"
        rf"|{_HOW}{_WATER}?(level|head){_HOW}|((grund)?wasser|grondwater)?stand",
    ],
    "depth": [DEPTH_TO_WATER, r"depth"],
    "drawdown": [r"(observed|measured|obs|corrected)?(drawdowns?|ddn)", r"s|dd"],
    "ground": [
        rf"{_GROUND}({_ELEVATION}|height|datum)|({_ELEVATION}|height)(of)?{_GROUND}"
        r"|ground(surface)?|landsurface|gl|(wlm)?gse|ls[de]|altva|maaiveld|gok",
        r"terrain|topo(graphy)?|d[et]m",
    ],
    "casing": [
        rf"{_CASING}{_ELEVATION}?|{_ELEVATION}(of)?{_CASING}|(wlm)?rpe|meetpunt|messpunkthöhe"
        rf"|(casing|collar|datum|ref(erence)?){_ELEVATION}"
    ],
    "layer": [r"(model)?layer(name|no|number)?|aquifer(name)?"],
    "screen_top": _of_screen("top|from|start|upper"),
    "screen_bottom": _of_screen("bot(tom|m)?|base|to|end|lower"),
    "screen_middle": [*_of_screen("mid(dle|point)?|cent(re|er)"), rf"{_SCREEN}depth"],
    "sigma": [
        r"(head|level|value)?(sigma|σ|sd|std|std?dev|standarddeviation)(head)?",
        r"(std|standard|measurement|head)?(err|error|uncertainty)",
    ],
    "name": [
        r"(well|station|site|borehole)?name",
        r"(well|borehole)(id|no)?",
        r"(site|station)?(id)?",
    ],
    "label": [
        r"(obs(ervation)?|monitoring|state)?(well|site|station|stn|bore(hole)?|piezo(meter)?"
        r"|loc(ation)?)(id(entifier)?|no|num(ber)?|code|name|ref(erence)?)?",
        r"(common|local|target|obs)name|label|point|observed|locatie|codebss"
        r"|messstelle(n?(nummer|nr|name))?",
    ],
    "kind": [r"kind", r"quantity", r"type"],
    "parameter": [
        r"(par(ameter|am|m)|variable|(result)?characteristic|determinand|analyte"
        r"|(observed)?property)(name)?",
        r"(measurement|observation|obs|data|reading|result|value|level)type",
        r"par(ameter|m)(cd|code)",
    ],
    "unit": [
        rf"(value|result(measure)?|measure(ment)?|{_WATER}?level|g?wl|head|stage|rate|recharge)"
        + _UNIT,
        rf"(ts|length)?{_UNIT}|(einheit|eenheid)(code)?|unit[ée]|unidad",
    ],
    "origin": [
        r"(vertical|level|value|head|obspoint|sl)?(datum|ref(erence)?)(point|cd)?",
        r"measuredfrom|relativeto|leveltype",
    ],
    "test": [r"(pumping)?test|scenario"],
    "pumped": [r"pumped(well)?|pumpingwell"],
    "boundary": [r"boundary(name)?"],
    "time": [
        r"(elapsed|start|from|end|recovery)?time(elapsed|(since|after).*|ofday)?|elapsed|levtm"
        r"|uhrzeit|(waarneming)?tijd|heure",
        r"t",
    ],
    "end_date": [r"(end|stop|to|until)date(time)?|date(time)?(end|stop|to)"],
    "end_time": [r"(end|stop|to)time|time(end|stop|to)|end|stop|until"],
    "zone": [r"timezone|(lev)?tz(cd)?|utcoffset"],
    "milliseconds": [r"ms|msec|milliseconds?"],
    "date": [
        r"date(and)?time|timestamp",
        r"(measure(ment|d)?|msmt|obs(ervation)?|sample|reading|survey|start|from|end|bore)?date"
        r"(time|measured|mesure|of(measurement|reading))?|levdt|(peil|mess)datum"
        r"|date(start|from)|begindate|waarnemingdatum|yyyymmdd",
    ],
    "rate": [r"(mean|average)?rate|q|injection(rate)?", r"flow(rate)?"],
    "extraction": [
        r"(mean|average)?(extraction|abstraction|withdrawal|pump(ing|age)?|discharge)(rate)?"
    ],
    "radius": [r"(well|casing|screen)?radius|rw"],
}
DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
"""Columns that make a date together."""
STARTS, DURATIONS = r"start|begin", r"(seconds|minutes|hours|days)(elapsed|since.*)?"
"""Where no other column has the time, the first heads that of a stress and the second a reading's.

Beside a well's rate, "hours" may as well be those for which it runs each day.
"""
UNTIL = r"end|until"
"""How the heading begins of a time up to which a row's value holds."""
SINCE_STOPPING = r"recover|(since|after).*(stop|ceas|end|off|shut)"
MONTHS = [
    ("jan", "january", "januar", "januari", "janvier", "janv", "ene", "enero"),
    ("feb", "february", "februar", "februari", "février", "févr", "febrero"),
    ("mar", "march", "mär", "mrz", "märz", "mrt", "maart", "mars", "marzo"),
    ("apr", "april", "avr", "avril", "abr", "abril"),
    ("may", "mai", "mei", "mayo"),
    ("jun", "june", "juni", "juin", "junio"),
    ("jul", "july", "juli", "juil", "juillet", "julio"),
    ("aug", "august", "augustus", "août", "ago", "agosto"),
    ("sep", "sept", "september", "septembre", "septiembre"),
    ("oct", "october", "okt", "oktober", "octobre", "octubre"),
    ("nov", "november", "novembre", "noviembre"),
    ("dec", "december", "dez", "dezember", "déc", "décembre", "dic", "diciembre"),
]
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "hst": -10}
ZONE_HOURS |= {"est": -5, "cst": -6, "mst": -7, "pst": -8, "akst": -9}
ZONE_HOURS |= {"edt": -4, "cdt": -5, "mdt": -6, "pdt": -7, "akdt": -8}
ZONE = rf"(?:utc|gmt) ?[-+] ?\d\d?(?::?\d\d)?|[-+]\d\d(?::?\d\d)?|{'|'.join(ZONE_HOURS)}"
"""As it is written, in small letters."""
PROCESSING = r"smp|avg|min|max|tot|std|wvc|tmn|tmx|"
"""What a Campbell logger writes below the row of units."""
OWN_VALUE = r"(mean|average|annual){{0,2}}{}(rate)?"
"""Other headings for the value of a field, whose key stands for the braces."""
OWN_UNIT = rf"({{}}){_UNIT}"
"""The column that holds the unit of another."""

# What a row of a long table may say that it holds. Depths to water count as heads.
_CONDUCTIVITY = r"(k|kappa|t|conductivity|transmissivity)"
KINDS = {
    "head": rf"{_HOW}({ROLES['value'][0]}|h|g?wl|{_WATER}table|{RESTING_LEVEL}){_HOW}"
    rf"|{WATER_ELEVATION}|{DEPTH_TO_WATER}|((grund)?wasser|grondwater)stand|",
    "log_k": rf"(log|ln){_CONDUCTIVITY}",
    "log10_k": rf"log10{_CONDUCTIVITY}",
    "drawdown": ROLES["drawdown"][0],
    "flow": r"(base|in)?flow|flux",
}
OTHER_QUANTITY = (
    r"((ground)?water|air)?temp.*|ph|ec|.*conductance|(electrical)conduct.*|chloride|nitrate.*"
    r"|.*oxygen|salinity|turbidity|rain(fall)?|precipitation|.*pressure"
)

DOUBTFUL = {
    "a time": r"^(date|time|year)|(?<!up)date|time$"
    r"|^(levdt|month|day|season|week|quarter|period|step|minutes|hours|days)$",
    "a unit or a datum": r"uom$|^unit(?!ed)|units?(code|name)?$|datum|stickup|^(offset|crs|epsg)$",
    "a depth": rf"depth|^({DEPTH_TO_WATER}|{RESTING_LEVEL})$",
    "the quality of a reading": r"qual|flag|status|q[ac]?code|q[ac](desc)?$|accuracy|^pumped"
    r"|reliab|approv|anomal|stateofvalue|^(valid|grade|dry|pumping(ind)?|weight)$",
    "another quantity": r"^(parameter|variable|analyte)",
}
"""What an ignored column may hold that would change the meaning of the others, by its heading."""
DATE_CELL = r"^(\d{4}-\d\d(-\d\d|$)|\d\d?[./-]\d\d?[./-]\d{4})\b"
DOUBTFUL_CELLS = {
    "a time": rf"{DATE_CELL}|^\d\d?:\d\d(:\d\d)?$",
    "a unit or a datum": r"^(ft|feet|cm)$|(\b|^m|^ft)b(g[ls]|toc)\b|\bbelow (ground|land)|^dtw$",
    "the quality of a reading": r"\b(pump(ing|ed)|dry|flowing|suspect|unreliable|estimated)\b",
    "another quantity": r"^((ground)?water ?level|head|temp(erature)?)$",
}
"""The same by its cells, as they are written."""
NEAR_SCREEN = r"screen|scr?n|filter|perf|top|bot|^([tb]os|from|to)$|depth"
"""Beside such a column, an "elevation" is likelier that of the ground than that of the reading."""

TELLING_TITLE = r"\b(feet|ft|cm|kpa|psi|mbar|(m|ft)?b(g[ls]|toc))\b|(?<!see )\bbelow \w"
"""What a line above the header may say that would change the meaning of the levels."""
DEPTH_IN_TITLE = r"(levels?|values?|units?)\b\D{0,30}(b(g[ls]|toc)\b|below (ground|land|top))"
GRID = r"dsaa|north:|.*\b(n?cols|n?rows|cellsize|xllc\w+)\b"
"""How the grids of Surfer, GRASS and others start."""

MISSING = (
    r"['(<]?(dry( well)?|#?n[./]?a\.?( n/a)?|#nv|null|none|missing|no ?data|not measured"
    r"|[-–—−]+)[)>]?"
)
"""Of the cell as it is written."""

# The rest match words that are parted by single spaces.
NO_LENGTH = r"\b([khm]?pa|psi[ag]?|m?bar|deg ?[cf]|celsius|[uμm]g l|[uμmd]?s c?m)\b"
ANGLE = r"\b(lon|long|lng|lat|dd|4326|länge|breite)\b|\b(deg|wgs ?84)|longitud|latitud|^l(on|at)dec"
FILLER = r"\b(in|elev(ation)?|local|datum|rl|newlyn)\b"
"""What may stand beside a unit, and adds nothing."""
NO_UNIT = (
    r"\S*\d\S*|\S|obs(erved)?|measured|manual|dip(ped)?|logger|corrected|compensated|calc(ulated)?"
    r"|mean|avg|average|median|daily|monthly|annual|static|approx|est(imated)?|well|head|level"
    r"|water|ref|utm|zone|grid|mga|gda|nad|wgs|etrs|osgb|bng|rd|gk|epsg|lambert|swiss|east(ing)?"
    r"|north(ing)?|" + "|".join(name for names in MONTHS for name in names)
)
"""Words in brackets that are surely no unit of length."""

# Where a level is measured from.
DATUMS = [
    *("amsl", "asl", "msl", "slm", "sl", "aod", "odn", "od", "ad", "ahd", "mllw"),
    *("nap", "ünn", "nhn", "nn", "ngf", "taw", "oh", "npm", "snm"),
]
NUMBERED_DATUMS = r"(navd|ngvd|cgvd|nzvd|egm|igld|dhhn|evrf) ?\d*|(rh|dvr|nn) ?\d+"
ORIGINS = {
    "below ground": r"b ?(g ?[ls]|l ?s( ?d)?)|u ?gok|{unit}(b ?[gs]|blg)(?! \w\b)",
    "below casing": r"b ?(t ?o ?[cr]|t ?c|m ?p|r ?p)|u ?mpk|{unit}(bct|toc)",
    "above ground": r"{unit}a ?g ?[ls]",
    "below sea level": r"{unit}b ?(m ?)?s ?l",
}
"""Acronyms. Those that could be something else must follow a unit."""
BELOW = r"below|beneath|unter|(?<=m )down|(under|u|b)(?= \w\w)"
FROM = r"from|rel(ative)? to|t ?o ?v"
ABOVE = r"above|(ü|ue)(ber)?"
LEVELS = {
    "sea level": r"\bsea\b|\b(msl|nap|od|nh?n)\b",
    "casing": r"casing|collar|pipe|pvc|riser|(measuring|reference) point|well ?(head|top)"
    r"|\b(toc|mp|rp|mpk|pok)\b|(?<=below )(datum|ref)",
    "ground": r"ground|land|surface|grade|terrain|\b(g ?l|gs|lsd?|mv|gok)\b",
}
"""What follows those words."""
