"""What the app refuses. Requests go straight to the application, with no socket."""

import socket

import pytest

from tests.sample_runs import files_in, made_up_run
from tsad import InputError
from tsad.app import commands, plans
from tsad.app.guard import Guard
from tsad.app.server import create_app, serving
from tsad.app.workspace import Workspace
from tsad.cli.main import main
from tsad.cli.options import parse_settings


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "private.csv").write_text("private")
    (tmp_path / "work").mkdir()
    return tmp_path / "work"


@pytest.fixture
def client(folder):
    return create_app(folder, Guard(), upload_limit=0.001).test_client()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "127.0.0.1:8050"}, 200),
        ({"Host": "localhost:8050", "Origin": "http://localhost:8050"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://localhost:9000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"}, 403),
    ],
)
def test_only_its_own_host_and_origin_are_answered(client, headers, status):
    assert client.get("/", headers=headers).status_code == status
    assert client.post("/upload?name=a.csv", data="1", headers=headers).status_code == status


def test_host_needs_a_token(folder, capsys, monkeypatch):
    monkeypatch.delenv("TSAD_TOKEN", raising=False)
    assert main(["ui", str(folder), "--host", "127.0.0.1"]) == 2
    assert "--token" in capsys.readouterr().err


def test_the_token_is_asked_for_once(folder):
    client = create_app(folder, Guard("pumps.example", "sesame")).test_client()
    site = "http://pumps.example"
    for path in ("/", "/_dash-layout", "/file?path=a.csv", "/?token=guess"):
        assert client.get(site + path).status_code == 401
    assert client.get(f"{site}/?token=sesame", follow_redirects=True).status_code == 200
    assert client.get(f"{site}/_dash-layout").status_code == 200
    assert client.get("http://other.example/?token=sesame").status_code == 403


def test_it_listens_on_loopback_and_says_if_the_port_is_taken(folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["ui", str(folder), "--port", str(taken.getsockname()[1])]) == 2
    with serving(folder, Guard(), port=0) as server:
        assert server.address.startswith("http://127.0.0.1:")


def test_uploads_stay_inside_replace_nothing_and_are_limited(client, folder):
    for content in ("first", "second"):
        client.post("/upload", query_string={"name": "../../private.csv"}, data=content)
    refused = client.post("/upload?name=big.csv", data="0" * 2000)
    assert (refused.status_code, "larger than" in refused.json["problem"]) == (413, True)
    assert files_in(folder.parent) == {
        "private.csv": b"private",
        "work/uploads/private.csv": b"first",
        "work/uploads/private-2.csv": b"second",
    }


def test_nothing_outside_the_folder_is_read(client, folder):
    made_up_run(400).save(folder.parent / "run")
    (folder / "link.csv").symlink_to(folder.parent / "private.csv")
    (folder / "linked").mkdir()
    (folder / "linked/run.tsad").symlink_to(folder.parent / "run/run.tsad")
    files = [
        f"/file?path={p}" for p in ("../private.csv", folder.parent / "private.csv", "link.csv")
    ]
    for path in [*files, "/download/scores.csv?run=../run", "/download/scores.csv?run=linked"]:
        assert "the app's folder" in client.get(path).json["problem"]
    assert Workspace(folder).files() == []


def test_a_plan_cannot_name_anything_outside(folder):
    workspace = Workspace(folder)
    (folder / "plan.yaml").write_text("data: [../private.csv]")
    with pytest.raises(InputError, match="outside"):
        plans.bench(workspace, folder / "plan.yaml")
    for text in ("../model.ckpt", "~/model.ckpt", "a,../b", "s3://bucket"):
        with pytest.raises(InputError, match="outside"):
            workspace.check_settings({"members": [{"model": text}]})


def test_names_and_settings_survive_the_trip_through_a_command():
    settings = {"a": "no", "b": "12", "c": [1, 2], "d": None, "e": 1e-5, "f": "x: y", "g": "auto"}
    words = commands.command("detect", "-a.csv", time_column="--help", set=settings)
    assert words[:3] == ["detect", "./-a.csv", "--time-column=--help"]
    assert parse_settings(words[4::2]) == settings
