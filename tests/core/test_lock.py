import errno
import os
import subprocess
import sys
import time

import pytest

from rml_darcy.core import lock
from rml_darcy.core.errors import InputError

fcntl = pytest.importorskip("fcntl")

HOLD = """
import fcntl, pathlib, sys
from rml_darcy.core import lock
def refuse(*_):
    raise OSError(int(sys.argv[2]), "no locks")
fcntl.flock, lock.RENEW_SECONDS = refuse, 0.02
with lock.locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.02)
    return request.param


def assert_in_use(folder):
    with pytest.raises(InputError, match="another run is using"), lock.locked(folder):
        pass


def test_a_folder_has_one_holder_at_a_time(tmp_path):
    for _ in range(2):
        with lock.locked(tmp_path / "new"):
            assert_in_use(tmp_path / "new")


def test_without_locks_a_live_run_holds_the_folder_and_a_dead_one_does_not(tmp_path, no_locks):
    command = [sys.executable, "-c", HOLD, tmp_path, str(no_locks)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert_in_use(tmp_path)
        holder.kill()
    with lock.locked(tmp_path):
        assert_in_use(tmp_path)
    assert not (tmp_path / ".lease").exists()


def test_the_lease_of_another_host_is_taken_when_it_is_not_renewed(tmp_path, no_locks, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.2)
    (tmp_path / ".lease").write_text("another-node 4194305 7")
    start = time.monotonic()
    with lock.locked(tmp_path):
        assert time.monotonic() - start >= 0.2
