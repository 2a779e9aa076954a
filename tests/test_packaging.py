"""What a user installs holds everything, and runs from any folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = ["tsad", "augment", "callbacks", "configs", "models"]
CHECK = """
import models, numpy, tsad, tsad.augment.inject, tsad.models.watch
x = numpy.zeros(200)
x[50] = 1
print(tsad.__file__, models.OWN, tsad.detect(x, "spike").events.start_row[0])
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder into which pip has built and put a wheel, from a git URL."""
    if not shutil.which("git"):
        pytest.skip("Installing from a git URL needs git.")
    repository, target = tmp_path_factory.mktemp("repository"), tmp_path_factory.mktemp("site")
    for name in SOURCES:
        shutil.copytree(
            ROOT / name, repository / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE", "NOTICE"):
        shutil.copy(ROOT / name, repository)
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        run(*git, *step)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--disable-pip-version-check"]
    run(*pip, "--target", target, f"git+{repository.as_uri()}")
    return target


def test_every_file_is_installed_and_only_under_tsad(installed):
    wanted = {
        Path("tsad") / file.relative_to(ROOT / "tsad" if name == "tsad" else ROOT)
        for name in SOURCES
        for file in (ROOT / name).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    assert [str(file) for file in wanted if not (installed / file).is_file()] == []
    assert not any((installed / name).exists() for name in SOURCES[1:])


def test_it_runs_from_a_folder_with_models_of_its_own(installed, tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "__init__.py").write_text("OWN = 'mine'")
    environment = os.environ | {"PYTHONPATH": str(installed)}
    said = run(sys.executable, "-c", CHECK, cwd=tmp_path, env=environment)
    assert said.split() == [str(installed / "tsad" / "__init__.py"), "mine", "50"]
