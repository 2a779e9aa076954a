"""Where to compute. Asking about the plain CPU imports no torch."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import torch


def on_torch(device: str | None) -> bool:
    """Whether a search leaves the compiled kernels. ``cpu:0`` is torch's path on the CPU."""
    return device not in (None, "auto", "cpu")


def find_device(name: str) -> "torch.device | None":
    """The device called ``cpu``, ``cuda:1``, ``mps`` or the like, if this machine has it."""
    import torch

    count = torch.accelerator.device_count() if torch.accelerator.is_available() else 0
    accelerator = torch.accelerator.current_accelerator() if count else None
    if name in ("auto", "gpu"):
        return accelerator or (torch.device("cpu") if name == "auto" else None)
    try:
        device = torch.device(name)
    except RuntimeError:
        return None
    here = accelerator and device.type == accelerator.type and (device.index or 0) < count
    return device if here or device.type == "cpu" else None


def if_present(device: str) -> str:
    """A fitted model searches on the CPU where its device is missing."""
    return device if not on_torch(device) or find_device(device) else "cpu"
