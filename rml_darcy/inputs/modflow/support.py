"""Which packages and options are solved, which are held, and which are refused."""

from rml_darcy.inputs.modflow import streams
from rml_darcy.inputs.modflow.loading import FloPyObject, kind_of, options_of

_HARMLESS = {
    *("print_input", "print_flows", "save_flows", "list", "nogrb", "print_stage", "boundnames"),
    *("save_specific_discharge", "save_saturation", "export_array_ascii", "export_array_netcdf"),
    *("auxiliary", "obs_filerecord", "stage_filerecord", "budget_filerecord", "grb_filerecord"),
    *("budgetcsv_filerecord", "package_convergence_filerecord", "afrcsv_filerecord", "crs"),
    *("maximum_picard_iterations", "maximum_iterations", "maximum_depth_change"),
    *("nc_mesh2d_filerecord", "nc_structured_filerecord", "ncf_filerecord"),
}
"""Options that change what is written, or how closely MODFLOW solves."""
_LISTS = {"auxmultname", "ts_filerecord", "mover"}
_GRID = {"length_units", "xorigin", "yorigin", "angrot"}
_SOLVED = {
    "nam": {"newtonoptions"},
    "dis": _GRID,
    "disv": _GRID,
    "ic": set(),
    "npf": {"thickstrt", "cvoptions", "perched", "k22overk", "k33overk"},
    "sto": {"storagecoefficient", "ss_confined_only"},
    "hfb": set(),
    "chd": _LISTS,
    "wel": {*_LISTS, "auto_flow_reduce", "flow_reduction_length"},
    "riv": _LISTS,
    "ghb": _LISTS,
    "drn": {*_LISTS, "auxdepthname"},
    "rch": {*_LISTS, "fixed_cell", "readasarrays"},
    "evt": {*_LISTS, "fixed_cell", "readasarrays", "surf_rate_specified"},
    "sfr": {"ts_filerecord", "unit_conversion", "length_conversion", "time_conversion"},
}
BOUNDARIES = {"chd", "wel", "riv", "ghb", "drn", "rch", "evt", "sfr", "lak", "maw", "uzf"}
"""The packages whose flows MODFLOW writes under their names."""
_REFUSED = {
    "disu": "It has no layers to map. Models on DIS and DISV can be read",
    "buy": "Flow of a variable density depends on a transport model",
    "vsc": "Flow of a variable viscosity depends on a transport model",
    "api": "Its terms come from another program",
}
_ESSENTIAL = ("nam", "dis", "disv", "ic", "chd")


def unsolved_in(package: FloPyObject) -> list[str] | None:
    """The options that are not solved, in MODFLOW's words; or None if the whole package is not."""
    kind = kind_of(package)
    if kind in ("oc", "obs"):
        return []
    if kind not in _SOLVED:
        return None
    options = [name for name in options_of(package) if name not in _HARMLESS | _SOLVED[kind]]
    if kind == "npf":
        options += [name for name in ("angle2", "angle3") if getattr(package, name).has_data()]
    if kind == "sfr":
        options += streams.lacking_for(package)
    words = [name.removesuffix("_filerecord").removesuffix("_record") for name in options]
    return [word.removesuffix("options").upper() for word in words]


def is_held(package: FloPyObject) -> bool:
    """Whether it is a boundary whose flows or levels are taken from MODFLOW."""
    return kind_of(package) in BOUNDARIES and unsolved_in(package) != []


def refusal_of(package: FloPyObject) -> str | None:
    kind, unsolved = kind_of(package), unsolved_in(package)
    if kind in _REFUSED:
        return f"The model's {kind.upper()} package cannot be used. {_REFUSED[kind]}"
    if kind in _ESSENTIAL and unsolved:
        return f"The option {unsolved[0]} in {package.filename} cannot be used"
    return None
