"""Every word that a table is understood by. Patterns match small letters with no punctuation."""

_WATER = r"((ground)?water|gw)"
_ELEVATION = r"(elev(ation)?|alt(itude)?|level|height|rl)"
_SCREEN = r"(screen(ed)?|scr?n?|filter|perf(oration)?s?|openinterval)"

USGS_DEPTH = r"levva|\d*72019(0000\d)?"
USGS_ELEVATION = r"sllevva|\d*6261[01](0000\d)?"
WATER_ELEVATION = (
    rf"({_WATER}(level|table|surface)?|g?wl|head|piezometric|potentiometric)(elev(ation)?|altitude)"
    rf"|(elev(ation)?|altitude)of{_WATER}(level|table|surface)?|reduced{_WATER}level"
    rf"|gwe|w[sl]e|rswl|{USGS_ELEVATION}"
)
RESTING_LEVEL = rf"swl|(static|standing|rest(ing)?){_WATER}?level"
"""Drillers mean a depth by it, and others an elevation."""
DEPTH_TO_WATER = (
    rf"depth(to|of)?(static)?({_WATER}(level|table)?|g?wl)|({_WATER}(level|table)?|g?wl)depth"
    rf"|dtg?w|wtd|dip|(gse|rpe)(wse|gwe)|profondeur(nappe|eau)|flurabstand|abstich|{USGS_DEPTH}"
)

# Two columns of one rank for a role are ambiguous. A lower rank counts where no higher one is.
ROLES = {
    "x": [r"(utm|coord)?(x|east(ing)?)(coord(inate)?|utm)?", r"(utm)?e"],
    "y": [r"(utm|coord)?(y|north(ing)?)(coord(inate)?|utm)?", r"(utm)?n"],
    "z": [r"z(coord(inate)?)?", r"(screen)?elev(ation)?"],
    "longitude": [r"(dec(imal)?)?(lon|long|lng|longitude)(va|dd|deg(rees)?|measure|wgs84|nad83)?"],
    "latitude": [r"(dec(imal)?)?(lat|latitude)(va|dd|deg(rees)?|measure|wgs84|nad83)?"],
    "distance": [r"r|(radial)?dist(ance)?((from|to).*well)?|radius"],
    "value": [
        r"(observed|measured|obs)?(hydraulic|piezometric|(ground)?water|gw)?(value|head|level)s?"
        r"(obs|observed|measured)?",
        rf"h|g?wl|{_WATER}(table|elevation)|observed|observation|measurement",
        WATER_ELEVATION,
        rf"{RESTING_LEVEL}|obsval|(head)?targ(et)?(val(ue)?|head)|result(measure)?(value)?|reading",
    ],
    "depth": [DEPTH_TO_WATER, r"depth"],
    "drawdown": [r"(observed|measured|obs|corrected)?(drawdowns?|ddn)", r"s|dd"],
    "ground": [
        rf"(ground|land|surface|terrain|(ground|land)surface|gs|ls){_ELEVATION}|ground(surface)?"
        rf"|landsurface|{_ELEVATION}of(ground|land)(surface)?|gl|(wlm)?gse|ls[de]|altva"
    ],
    "casing": [
        rf"(topofcasing|casingtop|toc|measuringpoint|referencepoint|mp|rp|wellhead){_ELEVATION}?"
        rf"|(casing|collar|datum|ref(erence)?){_ELEVATION}|(wlm)?rpe"
    ],
    "screen_top": [rf"({_SCREEN}(top|from)|top(of)?{_SCREEN})(depth|{_ELEVATION})?"],
    "screen_bottom": [
        rf"({_SCREEN}(bot(tom|m)?|base|to)|(bot(tom)?|base)(of)?{_SCREEN})(depth|{_ELEVATION})?"
    ],
    "screen_middle": [
        rf"({_SCREEN}(mid(dle|point)?|cent(re|er))|mid{_SCREEN})(depth|{_ELEVATION})?|screendepth"
    ],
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
        r"(obs(ervation)?|monitoring)?(well|site|station|stn|bore(hole)?|piezo(meter)?|loc(ation)?)"
        r"(id(entifier)?|no|num(ber)?|code|name|ref(erence)?)?",
        r"(common|local|target|obs)name|label|point|observed",
    ],
    "kind": [r"kind", r"quantity", r"type"],
    "parameter": [
        r"(par(ameter|am|m)|variable|characteristic|determinand|(observed)?property)(name)?"
        r"|(measurement|observation|obs|data|reading|result|value|level)type",
        r"par(ameter|m)(cd|code)",
    ],
    "unit": [r"(value|result(measure)?|measurement|level)?units?(code|name|ofmeasure)?|uom"],
    "test": [r"(pumping)?test|scenario"],
    "pumped": [r"pumped(well)?|pumpingwell"],
    "boundary": [r"boundary(name)?"],
    "time": [r"(elapsed|start|from|end)?time(elapsed|since.*|ofday)?|elapsed|levtm", r"t"],
    "date": [
        r"date(and)?time|timestamp",
        r"(measure(ment|d)?|msmt|obs(ervation)?|sample|reading|survey|start|from|end)?date"
        r"(time|measured|of(measurement|reading))?|levdt",
    ],
    "rate": [r"(mean|average)?rate|q|injection(rate)?"],
    "extraction": [
        r"(mean|average)?(extraction|abstraction|withdrawal|pump(ing|age)?|discharge)(rate)?"
    ],
    "radius": [r"(well|casing|screen)?radius|rw"],
}

# What a row of a long table may say that it holds. Depths to water count as heads.
_CONDUCTIVITY = r"(k|kappa|t|conductivity|transmissivity)"
KINDS = {
    "head": rf"{ROLES['value'][0]}|h|g?wl|{_WATER}table|{WATER_ELEVATION}|{RESTING_LEVEL}"
    rf"|{DEPTH_TO_WATER}|",
    "log_k": rf"(log|ln){_CONDUCTIVITY}",
    "log10_k": rf"log10{_CONDUCTIVITY}",
    "drawdown": ROLES["drawdown"][0],
    "flow": r"(base|in)?flow",
}
OTHER_QUANTITY = r"(water|air)?temp.*|ph|ec|.*conductance|(electrical)conduct.*|chloride|nitrate.*"

DOUBTFUL = {
    "a time": r"^(date|time|year)|(?<!up)date|time$|^levdt$",
    "a unit or a datum": r"^uom$|units?(code|name)?$|datum",
    "a depth": r"depth|^(dtg?w|levva|swl)$",
    "the quality of a reading": r"qual|flag|status|q[ac](code|desc)?$|accuracy|^pumped",
}
"""What an ignored column may hold that would change the meaning of the others."""

TELLING_TITLE = r"\b(feet|ft|cm|kpa|psi|mbar|(m|ft)?b(g[ls]|toc)|below)\b"
"""What a line above the header may say that would change the meaning of the levels."""

MISSING = r"dry|#?n[./]?a\.?|[-–—−]+"
"""Of the cell as it is written."""

# Where a level is measured from. These match words parted by single spaces.
DATUMS = ["amsl", "asl", "msl", "sl", "aod", "od", "ad", "ahd", "nap", "nhn", "nn", "ngf", "taw"]
NUMBERED_DATUMS = r"(navd|ngvd|cgvd|nzvd|egm) ?\d*"
BELOW = {
    "ground": ["bgl", "bgs", "bls", "blsd", "ugok"],
    "casing": ["btoc", "btc", "bmp", "brp", "umpk"],
}
GROUND = r"ground|land|surface|grade|terrain|\b(gl|gs|lsd?|mv|gok)\b"
CASING = r"casing|collar|(measuring|reference) point|well ?head|\b(toc|mp|rp|mpk|pok)\b"
