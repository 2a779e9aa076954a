"""Running tasks in this process, in local processes or on a Dask cluster."""

from tsad.execution.executor import Executor
from tsad.execution.outcome import Outcome
from tsad.execution.payload import FilePayload
from tsad.execution.shared import Shared

__all__ = ["Executor", "FilePayload", "Outcome", "Shared"]
