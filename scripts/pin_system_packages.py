"""Keep pip from replacing, in this venv, the packages that must match the system's FEniCS."""

import sys
import sysconfig
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path

SHARED_WITH_FENICS = ("numpy", "scipy", "matplotlib", "h5py", "mpi4py", "sympy")


def pinned(name: str) -> str:
    try:
        return f"{name}=={metadata.version(name)}"
    except metadata.PackageNotFoundError:
        # Debian registers h5py under another name, so pip would fetch a wheel, whose own HDF5
        # crashes beside DOLFIN's. Register the one that is there.
        version = import_module(name).__version__
        record = Path(sysconfig.get_path("purelib"), f"{name}-{version}.dist-info")
        record.mkdir()
        fields = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        (record / "METADATA").write_text(fields)
        return f"{name}=={version}"


if __name__ == "__main__":
    constraints = Path(sys.prefix, "constraints.txt")
    pins = [pinned(name) for name in SHARED_WITH_FENICS if find_spec(name)]
    if any(pin.startswith(("matplotlib==3.5.", "matplotlib==3.6.")) for pin in pins):
        pins.append("matplotlib-inline<0.2")  # later ones cannot show its figures in a notebook
    constraints.write_text("".join(f"{pin}\n" for pin in pins))
    # The pins then also hold for whatever is installed later by hand.
    Path(sys.prefix, "pip.conf").write_text(f"[install]\nconstraint = {constraints.as_uri()}\n")
