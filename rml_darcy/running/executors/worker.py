"""The process that does the work: it receives one problem, then tasks, through its pipes."""

import gc
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from contextlib import suppress
from functools import partial
from itertools import count
from typing import IO, Any

import cloudpickle

from rml_darcy import __version__
from rml_darcy.running.executors import precision
from rml_darcy.sampling.problem.counting import counting

IDLE_SECONDS = 900
"""A worker on a cluster cannot tell that its driver was killed, so it leaves when left alone."""
_LOADING_TASKS = 8
"""The first tasks load libraries, which later collections need not search."""


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little"))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """Raises `EOFError` if the other end has gone."""
    size = int.from_bytes(header := pipe.read(8), "little")
    message = pipe.read(size)
    if len(header) < 8 or len(message) < size:
        raise EOFError
    return message


def kill_group(worker: int) -> None:
    """End the processes that a worker's model has started, and the worker with them."""
    if sys.platform != "win32":
        with suppress(OSError):  # the group is empty, or not yet made
            os.killpg(worker, signal.SIGKILL)


def pack(problem: object) -> bytes:
    """A problem as `serve` expects it."""
    return pickle.dumps((__version__, cloudpickle.dumps(problem), precision.doubled()))


def perform(problem: object, task: bytes) -> bytes:
    """From a pickled (function, arguments) to a pickled (value, error, its traceback, `Count`)."""
    with counting() as calls:
        try:
            function, arguments = pickle.loads(task)
            return cloudpickle.dumps((function(problem, *arguments), None, "", calls))
        except Exception as error:
            return cloudpickle.dumps((None, portable(error), traceback.format_exc(), calls))


def serve() -> None:
    """Answer the problem with nothing, or with why it does not load, and each task in turn."""
    if sys.platform != "win32":
        os.setpgid(0, 0)  # what a model starts joins this group, and ends with it
    # Where Ctrl-C reaches the workers too, it is still the driver's to handle.
    signal.signal(signal.SIGINT, lambda *_: None)
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A model that prints or reads must not do so on the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox, messages), daemon=True).start()
    gc.disable()  # imports make many objects and little garbage
    try:
        try:
            problem = _unpack(*pickle.loads(messages.get()))
        except Exception:
            send(outbox, traceback.format_exc().encode())
            return
        send(outbox, b"")
        gc.freeze()
        gc.enable()
        for done in count(1):
            send(outbox, perform(problem, messages.get(timeout=IDLE_SECONDS)))
            # Python counts objects, not bytes, so it would let cycles that hold factors pile up.
            gc.collect()
            if done <= _LOADING_TASKS:
                gc.freeze()
    except (queue.Empty, BrokenPipeError):
        _leave()


def _listen(inbox: IO[bytes], messages: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when its owner ends, however that happens. So does this process."""
    try:
        while True:
            messages.put(receive(inbox))
    except (EOFError, OSError):
        _leave()


def _leave() -> None:
    kill_group(os.getpid())
    os._exit(0)


def _unpack(version: str, problem: bytes, doubled: list[str]) -> Any:
    """The message is gone by now, which spares a third copy of a large problem."""
    if version != __version__:
        raise ImportError(f"the worker has rml-darcy {__version__}, and the driver has {version}")
    loaded = precision.load_with(doubled, partial(pickle.loads, problem))
    del problem  # an error caught during an import keeps this frame, and so would keep the bytes
    return loaded


def portable(error: Exception) -> Exception:
    """The error itself if it survives pickling, which those with their own __init__ may not."""
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return error
