"""Damaged, foreign and newer files get a clear error, and no file can run code."""

import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

import tsad
from tests.series import wave
from tsad.store.archive import DOCUMENT, read_archive, write_archive
from tsad.store.atomic import replacing


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.fixture
def model(tmp_path):
    tsad.create("sub_pca", window=8).fit(wave(200)).save(tmp_path / "model")
    return tmp_path / "model"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members[DOCUMENT])
    change(document, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {DOCUMENT: json.dumps(document)}).items():
            archive.writestr(name, content)


def test_plain_data_comes_back_as_it_was(tmp_path):
    content = {"a": (1, [2.5, None]), 3: float("inf"), "$": "text"}
    write_archive(tmp_path / "a", "run", 1, [content, np.arange(3, dtype=np.int8)])
    back, array = read_archive(tmp_path / "a", "run", 1)
    assert back == content and array.dtype == np.int8 and array.tolist() == [0, 1, 2]
    with pytest.raises(tsad.InputError, match="holds a tsad run, not a model"):
        tsad.load(tmp_path / "a")


def test_any_changed_byte_is_refused_or_harmless(model):
    content, x = model.read_bytes(), wave(50)
    expected, refused = tsad.load(model).score(x), 0
    for at in range(0, len(content), 13):
        model.write_bytes(content[:at] + bytes([content[at] ^ 0x55]) + content[at + 1 :])
        try:
            np.testing.assert_array_equal(tsad.load(model).score(x), expected)
        except tsad.InputError:
            refused += 1
    assert refused > len(content) / 20


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document, _: document.update(format=99), "format 99.*upgrade"),
        (lambda document, _: document["content"].update(name="os.system"), "no method"),
        (lambda document, _: document["content"].update(version=99), "newer tsad.*version 99"),
        (lambda document, _: document["content"].update(version=[1]), "damaged"),
        (lambda document, _: document["content"]["state"].pop("window_"), "damaged"),
        (lambda document, _: document["content"]["state"].update(score=1), "damaged"),
        (lambda document, _: document.update(content=[1]), "damaged"),
        (lambda _, members: members.pop("0.npy"), "damaged"),
    ],
)
def test_newer_and_edited_files_are_refused(model, change, message):
    rewrite(model, change)
    with pytest.raises(tsad.InputError, match=message):
        tsad.load(model)


def test_foreign_files_are_refused_and_pickles_never_run(model, tmp_path):
    trap, other = Trap(tmp_path / "sprung"), tmp_path / "other"
    for content in (b"", b"time,value\n", model.read_bytes()[:-40], pickle.dumps(trap)):
        other.write_bytes(content)
        with pytest.raises(tsad.InputError, match="damaged or is not a tsad model"):
            tsad.load(other)
    np.save(array := io.BytesIO(), np.array([trap]))
    rewrite(model, lambda _, members: members.update({"0.npy": array.getvalue()}))
    for path in (model, tmp_path, tmp_path / "absent"):
        with pytest.raises(tsad.InputError):
            tsad.load(path)
    assert not trap.path.exists()


def test_a_failed_write_leaves_what_was_there(model, tmp_path):
    before = model.read_bytes()
    with pytest.raises(KeyboardInterrupt), replacing(model) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [model] and model.read_bytes() == before


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes and file modes")
def test_a_write_keeps_the_mode_and_replaces_only_ordinary_files(model, tmp_path):
    model.chmod(0o600)
    tsad.load(model).save(model)
    assert model.stat().st_mode & 0o777 == 0o600
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(tsad.InputError, match="not an ordinary file"):
        tsad.load(model).save(tmp_path / "pipe")
