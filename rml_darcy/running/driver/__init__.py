"""The driver: it sends a job's tasks to the workers, and keeps what comes back."""

from rml_darcy.running.driver.execution import Options, execute, one_thread

__all__ = ["Options", "execute", "one_thread"]
