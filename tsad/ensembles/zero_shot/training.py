"""From the settings of ``zero_shot`` to a Lightning run."""

from collections.abc import Sequence
from typing import Any

from tsad.data.recording import Recording
from tsad.datasets.simulator import simulate
from tsad.detectors.neural.checkpoint import to_arrays, to_tensors
from tsad.ensembles.zero_shot.detector import ZeroShot
from tsad.ensembles.zero_shot.examples import SimulatedSupply, example_of
from tsad.ensembles.zero_shot.inputs import COLUMNS
from tsad.ensembles.zero_shot.network import PretrainedNetwork
from tsad.errors import InputError
from tsad.io.reader import read
from tsad.models.networks.dilated import DilatedNetwork
from tsad.models.training import fit, seeded
from tsad.models.zero_shot import ExampleData, Supply, ZeroShotModule
from tsad.store.run import Run

_HELD_SERIES = 64


def train_network(
    detector: ZeroShot, sources: Sequence[Any]
) -> tuple[PretrainedNetwork, Recording]:
    """The trained network, and one series of those that it learned from."""
    start = PretrainedNetwork.load(detector.weights) if sources or detector.weights else None
    supply, held, first = (
        _own_supply(sources, detector.policy) if sources else _simulated_supply(detector)
    )
    module = new_module(detector, start)
    sizes = detector.steps, detector.batch_size, detector.window
    fit(
        module,
        ExampleData(supply, held, *sizes, detector.seed),
        epochs=detector.epochs,
        device="auto" if detector.device == "cpu" else detector.device,
        seed=detector.seed,
        reload_dataloaders_every_n_epochs=1,
        limit_val_batches=None if held else 0,
    )
    return PretrainedNetwork(to_arrays(module.network.state_dict())), first


def new_module(detector: ZeroShot, start: PretrainedNetwork | None) -> ZeroShotModule:
    """A module with these weights, or else with new ones of the detector's size."""
    size = start or detector
    with seeded(detector.seed):
        module = ZeroShotModule(
            anchor=detector.anchor,
            network=DilatedNetwork,
            channels=len(COLUMNS),
            window=detector.window,
            options={"width": size.width, "layers": size.layers, "dropout": detector.dropout},
            learning_rate=detector.learning_rate,
            epochs=detector.epochs,
        )
    if start is not None:
        module.network.load_state_dict(to_tensors(start.weights))
    return module


def _simulated_supply(detector: ZeroShot) -> tuple[Supply, Supply | None, Recording]:
    seed, cache = 2 * detector.seed, detector.cache
    supply = SimulatedSupply(seed, detector.series, detector.fresh, cache, detector.policy)
    held = SimulatedSupply(seed + 1, min(_HELD_SERIES, detector.series), 0, cache, detector.policy)
    return supply, held, simulate(0, seed, rows=1000, family="wave", clean_share=1).recording()


def _own_supply(
    sources: Sequence[Any], policy: str | None
) -> tuple[Supply, Supply | None, Recording]:
    given = [source if isinstance(source, Run) else read(source) for source in sources]
    made = (example_of(source, policy) for source in given)
    examples = [example for example in made if (example.labels > 0).any()]
    if not examples:
        raise InputError("Fine-tuning needs at least one row labelled or marked as an anomaly.")
    first = given[0].recording if isinstance(given[0], Run) else given[0]
    return lambda rng, *_: examples[rng.integers(len(examples))], None, first
