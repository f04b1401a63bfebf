"""The command as a process: its streams, its files and its signals."""

import io
import os
import signal
import subprocess
import sys
import time

import pytest

from sklmort.cli import main
from sklmort.datasets import load_denmark
from sklmort.io import write_table

FORECAST = ["forecast", "--dataset", "denmark", "--model", "lee-carter"]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and file size limits")


@pytest.fixture
def in_cp1252(monkeypatch):
    def run(*words):
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
        assert main(list(map(str, words))) == 0
        sys.stdout.flush()
        return sys.stdout.buffer.getvalue()

    return run


def test_symbols_are_spelled_out_in_cp1252(in_cp1252):
    assert b"LeeCarter" in in_cp1252("models")
    assert b"alpha" in in_cp1252("models", "AgePeriodCohortImprovement")


def test_piped_names_survive_cp1252(in_cp1252, tmp_path):
    write_table(load_denmark(["male"]).rename(columns={"male": "Łódź"}), tmp_path / "t.csv")
    assert "Łódź" in in_cp1252("lifetable", tmp_path / "t.csv").decode("utf-8-sig")


@pytest.mark.parametrize(
    "words", [[*FORECAST, "-o", "f.parquet"], [*FORECAST, "-o", "f.dat"], ["report", "-o", "f.pdf"]]
)
def test_an_unknown_ending_is_refused(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(words) == 1
    assert "ending" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flag", ["-o", "--save"])
def test_a_read_only_file_is_kept(flag, tmp_path, capsys):
    (path := tmp_path / "kept.csv").write_text("signed")
    path.chmod(0o444)
    assert main([*FORECAST, flag, str(path)]) == 1
    assert "kept.csv: It is read-only" in capsys.readouterr().err
    assert path.read_text() == "signed"


@linux_only
def test_a_full_disk_gives_one_line_for_a_file_and_for_unbuffered_output(tmp_path):
    words = [*FORECAST, "--ages", "50-90"]
    script = (
        "import resource; from sklmort.cli import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000));"
        f"[main({words} + ['-o', name]) for name in ('f.csv', 'f.xlsx')];"
        f"raise SystemExit(main({words}))"
    )
    with open(tmp_path / "out.csv", "w") as out:
        command = [sys.executable, "-B", "-u", "-c", script]
        run = subprocess.run(command, cwd=tmp_path, stdout=out, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 1
    assert run.stderr.splitlines() == [
        "sklmort: error: f.csv: File too large.",
        "sklmort: error: f.xlsx: File too large.",
        "sklmort: error: [Errno 27] File too large",
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


@linux_only
def test_workers_end_when_the_command_is_terminated():
    def family():
        found = []
        for pid in filter(str.isdecimal, os.listdir("/proc")):
            try:
                with open(f"/proc/{pid}/stat") as file:
                    state, _, group = file.read().rpartition(")")[2].split()[:3]
            except OSError:
                continue
            found += [pid] * (state != "Z" and int(group) == command.pid)
        return found

    def wait_until(holds):
        deadline = time.monotonic() + 60
        while not holds() and time.monotonic() < deadline:
            time.sleep(0.1)
        return holds()

    words = ["backtest", "--dataset", "usa", "--splits", "60", "--jobs", "2"]
    command = subprocess.Popen(
        [sys.executable, "-m", "sklmort", *words], start_new_session=True, stderr=subprocess.DEVNULL
    )
    try:
        assert wait_until(lambda: len(family()) >= 5)
        command.terminate()
        assert command.wait(60) == 128 + signal.SIGTERM
        assert wait_until(lambda: not family())
    finally:
        for pid in family():
            os.kill(int(pid), signal.SIGKILL)
