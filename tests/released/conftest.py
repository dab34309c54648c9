import inspect

import h5py
import pytest

import rml_darcy


@pytest.fixture
def assert_call_fits():
    """Every call of the released function is also a call of today's, with the same meaning."""

    def compare(released, name):
        assert name in rml_darcy.__all__
        then, now = (inspect.signature(x).parameters for x in (released, getattr(rml_darcy, name)))
        for place, (key, old) in enumerate(then.items()):
            assert now[key].kind == old.kind
            assert old.default is old.empty or now[key].default == old.default
            assert old.kind != old.POSITIONAL_OR_KEYWORD or list(now)[place] == key
        assert all(now[key].default is not now[key].empty for key in now.keys() - then.keys())

    return compare


@pytest.fixture
def stored_keys():
    """The path of every dataset and attribute in a folder, and of every key of its summary."""

    def keys(table):
        for key, value in table.items():
            yield key
            if isinstance(value, dict) and key != "versions":
                yield from (f"{key}.{inner}" for inner in keys(value))

    def read(folder):
        with h5py.File(folder / "ensemble.h5") as file:
            paths = ["/", *(f"posterior/{link}" for link in file["posterior"])]
            file.visit(paths.append)
            attributes = [f"{path}@{key}" for path in paths for key in file[path].attrs]
        return {*paths, *attributes, *(f":{key}" for key in keys(rml_darcy.load(folder).summary))}

    return read
