"""Whatever bytes a parser gets, it gives a recording or one sentence."""

import io
import os

import numpy as np
import pytest

from tests.io import exports, test_field_layouts, test_instruments, test_reports
from tests.io.exports import A, database, wav
from tsad import InputError
from tsad.io.reader import read

ROUNDS = int(os.environ.get("TSAD_FUZZ_ROUNDS", "8"))
SAMPLES = {
    **{name: (lambda content=content: content) for name, (content, _) in exports.EXPORTS.items()},
    **{name: (lambda content=content: content) for name, content in test_reports.REPORTS.items()},
    **test_instruments.FILES,
    "nem12": lambda: test_field_layouts.NEM12,
    "epw": lambda: test_field_layouts.epw()[0],
    "wav": lambda: wav(A.astype(np.int16)),
    "sqlite": lambda: database(log=test_instruments.FRAME),
}
MARKS = [bytes([byte]) for byte in b'",;\n\t -#:.=\\e09[]{}\0\xff'] + [
    b"null",
    b"9" * 20,
    "²".encode(),
]


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at = int(len(data) * rng.random() ** 2)  # Headers are at the start.
        mark, size = MARKS[rng.integers(len(MARKS))], rng.integers(1, 40)
        match rng.integers(6):
            case 0:
                data[at:at] = mark
            case 1:
                del data[at : at + size]
            case 2:
                del data[max(at, 1) :]
            case 3:
                data[at : at + 1] = rng.bytes(1)
            case _:
                data[at : at + len(mark)] = mark
    return bytes(data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_bytes_are_read_or_refused(name):
    content = SAMPLES[name]()
    content = content.encode() if isinstance(content, str) else content
    for seed in range(ROUNDS):
        try:
            recording = read(
                io.BytesIO(damaged(content, np.random.default_rng([seed, len(content)])))
            )
        except InputError as error:
            assert "\n" not in str(error), seed
        else:
            assert np.isfinite(recording.values).all() and len(recording.values) < 2000, seed
