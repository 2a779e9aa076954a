"""State that a training step branches on, kept where reading it does not wait for a GPU."""

from typing import Any, ClassVar

from torch import Tensor, nn


class HostState(nn.Module):
    """The tensors named in ``on_host`` are saved like buffers, but never leave the CPU."""

    on_host: ClassVar[tuple[str, ...]] = ()

    def _save_to_state_dict(self, destination: Any, prefix: str, keep_vars: bool) -> None:
        super()._save_to_state_dict(destination, prefix, keep_vars)
        destination.update({prefix + name: getattr(self, name).clone() for name in self.on_host})

    def _load_from_state_dict(self, state: dict[str, Tensor], prefix: str, *rest: Any) -> None:
        for name in self.on_host:
            getattr(self, name).copy_(state.pop(prefix + name))
        super()._load_from_state_dict(state, prefix, *rest)
