"""Real runs in real processes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import h5py
import numpy as np
import psutil
import pytest

PATIENCE = 120
ON_THIS_HOST = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


class Commands:
    """Starts processes in one folder, and ends those that a test leaves running."""

    def __init__(self, folder):
        self.folder, self.started = folder, []

    def spawn(self, *command, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = subprocess.Popen([*map(str, command)], cwd=self.folder, **pipes | options)
        self.started.append(process)
        return process

    def mpirun(self, ranks, *command):
        return self.spawn("mpirun", "-n", ranks, *command, env=os.environ | ON_THIS_HOST)

    def start(self, *arguments, launcher=(), **options):
        return self.spawn(*launcher, sys.executable, "-m", "rml_darcy", *arguments, **options)

    def run(self, *arguments, status=0, **options):
        return self.finish(self.start(*arguments, **options), status)

    def finish(self, process, status=0):
        out, err = process.communicate(timeout=PATIENCE)
        assert process.returncode == status, err
        assert "Traceback" not in err, err
        return subprocess.CompletedProcess(process.args, status, out, err)

    def wait_until(self, condition, process):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert process.poll() is None, process.communicate()
            assert time.monotonic() < deadline
            time.sleep(0.01)

    def wait_for_draws(self, out, process):
        self.wait_until(lambda: any((self.folder / out / "journal").glob("rml-*.npz")), process)

    def assert_gone(self, processes):
        def is_alive(process):
            with suppress(psutil.NoSuchProcess):
                return process.status() != psutil.STATUS_ZOMBIE

        deadline = time.monotonic() + 10
        while any(map(is_alive, processes)):
            assert time.monotonic() < deadline, "workers were left behind"
            time.sleep(0.02)

    def close(self):
        for process in self.started:
            process.kill()
            process.communicate()


@pytest.fixture
def commands(tmp_path):
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    commands = Commands(tmp_path)
    yield commands
    commands.close()
    signal.signal(signal.SIGINT, before)


def _datasets(folder):
    found = {}

    def note(name, node):
        if isinstance(node, h5py.Dataset):
            found[name] = node[()]

    with h5py.File(folder / "ensemble.h5") as file:
        file.visititems(note)
    return found


@pytest.fixture(scope="session")
def assert_same():
    """Every dataset of two folders agrees, bit for bit."""

    def compare(first, second):
        one, other = _datasets(first), _datasets(second)
        assert one.keys() == other.keys()
        assert "rml/m" in one
        for name in one:
            np.testing.assert_array_equal(one[name], other[name], err_msg=name)

    return compare


@pytest.fixture(scope="session")
def fingerprint():
    """What changes if anything in a folder is touched."""
    return lambda folder: {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
        for path in (folder, *folder.rglob("*"))
    }
