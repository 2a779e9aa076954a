"""Callbacks that tests of ``tsad train`` name on the command line, and a reader of W&B runs."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import torch
from lightning.pytorch import Callback


class KillInMember(Callback):
    """Kills its own process in the middle of a member's second epoch."""

    def __init__(self, member: int) -> None:
        self.member = member

    def on_train_batch_end(self, trainer, module, outputs, batch, index):
        if (int(module.started), module.progress.epochs, index) == (self.member, 1, 1):
            print("wandb" in sys.modules, flush=True)
            os.kill(os.getpid(), signal.SIGKILL)


class BlowUp(Callback):
    """Spoils the weights in one epoch."""

    def __init__(self, epoch: int) -> None:
        self.epoch = epoch

    def on_train_epoch_start(self, trainer, module):
        if trainer.current_epoch == self.epoch:
            next(module.network.parameters()).data.fill_(torch.inf)


class RecordRank(Callback):
    """Saves what each process saw: its windows, its arithmetic and its final weights."""

    def on_train_start(self, trainer, module):
        self.numbers, self.dtypes = [], set()
        module.network.register_forward_hook(lambda _, __, out: self.dtypes.add(str(out.dtype)))

    def on_train_batch_start(self, trainer, module, batch, index):
        self.numbers.append(batch.numbers)

    def on_train_end(self, trainer, module):
        seen = {"numbers": self.numbers, "dtypes": list(self.dtypes), "state": module.state_dict()}
        torch.save(seen, Path(trainer.default_root_dir, f"rank{trainer.global_rank}.pt"))


def wandb_records(folder):
    """Every record of the one offline run under a folder."""
    (run,) = Path(folder, "wandb").glob("offline-run-*")
    command = [sys.executable, "-m", "wandb", "leet", "inspect", "--json", str(run)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return run, [json.loads(line) for line in lines]


class SignalInEpoch(Callback):
    """Sends its own process the signal with which SLURM announces a time limit."""

    def __init__(self, epoch: int) -> None:
        self.epoch = epoch

    def on_train_batch_end(self, trainer, module, outputs, batch, index):
        if (trainer.current_epoch, index) == (self.epoch, 1):
            os.kill(os.getpid(), signal.SIGUSR1)
            os.kill(os.getpid(), signal.SIGTERM)  # As SLURM does to a job that it requeues.
