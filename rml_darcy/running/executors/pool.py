"""Running `function(problem, *arguments)` on a `concurrent.futures` executor."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from rml_darcy.core.errors import RunError
from rml_darcy.sampling.problem.counting import Count

Answer = bytes | RunError
Call = Callable[[bytes, bool], Answer]
"""(a pickled task, whether to try it again if its worker dies) ↦ the answer."""


class WorkerTraceback(Exception):
    """Where in the worker an error was raised."""


@dataclass(frozen=True)
class Pool:
    executor: Executor
    call: Call
    """What the executor runs, to take a pickled task to a worker that holds the problem."""
    size: Callable[[], int]
    """How many tasks can run at once. On a cluster this changes."""
    calls: Count = field(default_factory=Count)
    """The failures of a user's likelihood in all tasks so far."""

    def submit(
        self, function: Callable[..., Any], *arguments: Any, retry: bool = True
    ) -> Future[Answer]:
        return self.executor.submit(self.call, cloudpickle.dumps((function, arguments)), retry)

    def result(self, future: Future[Answer]) -> Any:
        """The function's value. Raises what it raised, or `WorkerDied`."""
        try:
            answer = future.result()
        except Exception as error:
            raise RunError(f"the workers were lost: {error!r}") from error
        if isinstance(answer, RunError):
            raise answer
        value, raised, where, calls = pickle.loads(answer)
        self.calls.add_failures(calls.failures, calls.cause)
        if raised is not None:
            raise raised from WorkerTraceback(where)
        return value

    def map(self, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        """Each task's value, in order. Raises `WorkerDied` if one task kills two workers."""
        waiting: deque[Future[Answer]] = deque()
        for task in tasks:
            waiting.append(self.submit(function, *task))
            if len(waiting) > 4 * max(self.size(), 1):
                yield self.result(waiting.popleft())
        while waiting:
            yield self.result(waiting.popleft())
