"""A result survives signals, failing paths, odd encodings and a read-only install."""

import io
import json
import os
import signal
import stat
import subprocess
import sys
import tempfile
import threading
from contextlib import redirect_stdout

import pytest

import hubroute
from hubroute import registry
from hubroute.cli import main

from support import CASES, case, case_fields, cli

CASE, KNOWN = CASES / "phcrp-1.json", case("phcrp-1")[1]


@pytest.fixture(autouse=True)
def _usual_handlers(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    usual = {
        signal.SIGINT: signal.default_int_handler,
        signal.SIGTERM: signal.SIG_DFL,
        signal.SIGHUP: signal.SIG_DFL,
    }
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    assert {number: signal.signal(number, handler) for number, handler in before.items()} == usual


def solved(*options, then=lambda run: None, source=CASE):
    hubroute.register_method("phcrp", "mine", lambda instance, run: run.offer(KNOWN.solution) and then(run))
    return cli("solve", source, "--method", "mine", *options)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("insisting", [False, True])
def test_a_signal_saves_the_best_so_far(number, insisting, tmp_path):
    def wait(run):
        signal.raise_signal(number)
        assert run.done
        if insisting:
            try:
                signal.raise_signal(number)
            except KeyboardInterrupt as interrupt:
                raise RuntimeError("A library's own error") from interrupt
            pytest.fail("The second signal must end a method that does not look at the run.")

    assert solved("--out", tmp_path / "r.json", then=wait).code == 0
    saved = hubroute.Result.load(tmp_path / "r.json")
    assert (saved.objective, saved.interrupted) == (99, True)


def test_ctrl_c_while_saving_loses_nothing(tmp_path, monkeypatch):
    save = hubroute.Result.save
    monkeypatch.setattr(
        hubroute.Result, "save", lambda *given: signal.raise_signal(signal.SIGINT) or save(*given)
    )
    assert solved("--out", tmp_path / "r.json").code == 0
    assert hubroute.Result.load(tmp_path / "r.json").objective == 99


def test_ctrl_c_before_the_method_has_begun_still_stops_it(monkeypatch):
    find = registry.find_method
    monkeypatch.setattr(
        registry, "find_method", lambda *names: signal.raise_signal(signal.SIGINT) or find(*names)
    )
    assert json.loads(solved("--json").out)["interrupted"] is True


def test_a_hangup_that_nohup_ignores_does_not_stop_the_solve():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    ran = solved("--json", then=lambda run: signal.raise_signal(signal.SIGHUP))
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    assert json.loads(ran.out)["interrupted"] is False


@pytest.mark.parametrize("option", ["--out", "--report"])
def test_a_path_that_fails_late_has_the_result_saved_elsewhere(option, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "gone/r.json" if option == "--out" else "gone/r.html"
    ran = solved(option, name, then=lambda run: (tmp_path / "gone").touch())
    (rescued,) = tmp_path.glob("r-*.json")
    assert (ran.code, str(rescued) in ran.err, "Objective  99" in ran.out) == (2, True, True)
    assert hubroute.Result.load(rescued).objective == 99


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_a_link_is_written_through(link, tmp_path):
    (target := tmp_path / "target.json").touch(0o640)
    getattr(tmp_path / "link.json", link)(target)
    solved("--out", tmp_path / "link.json")
    assert (tmp_path / "link.json").samefile(target)
    assert (hubroute.Result.load(target).objective, stat.S_IMODE(target.stat().st_mode)) == (99, 0o640)


def test_a_pipe_is_written_through(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.json")
    read = []
    (reader := threading.Thread(target=lambda: read.append(pipe.read_text()), daemon=True)).start()
    solved("--out", pipe)
    assert pipe.is_fifo()
    reader.join()
    assert json.loads(read[0])["objective"] == 99


def test_a_device_is_written_through():
    screen, terminal = os.openpty()
    assert solved("--out", os.ttyname(terminal)).code == 0
    assert os.read(screen, 16).startswith(b"{")
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize("as_json", [False, True])
def test_redirected_output_is_valid_under_cp1252(as_json, tmp_path):
    (tmp_path / "odd.json").write_text(json.dumps(case_fields("phcrp-1") | {"name": "Łódź é 東京 🚚"}))
    hubroute.register_method("phcrp", "mine", lambda instance, run: KNOWN.solution)
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252")) as out, pytest.raises(SystemExit) as exit_:
        main(["solve", str(tmp_path / "odd.json"), "--method", "mine", *["--json"] * as_json])
    out.flush()
    assert not exit_.value.code
    if as_json:
        assert json.loads(out.buffer.getvalue())["instance"] == "Łódź é 東京 🚚"
    else:
        assert all(
            part in out.buffer.getvalue().decode("cp1252") for part in (" é ", " -> ", "Objective  99")
        )


def test_what_c_code_prints_stays_off_standard_output(capfd):
    solved("--json", then=lambda run: os.write(1, b"banner") and None)
    assert capfd.readouterr() == ("", "banner")


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("problem", hubroute.PROBLEMS)
def test_export_prints_nothing_on_standard_output(problem, suffix, tmp_path, capfd):
    ran = cli("export", CASES / f"{problem}-2.json", "--out", tmp_path / f"model{suffix}")
    assert (ran.code, ran.out, capfd.readouterr().out) == (0, "", "")


KERNEL = """
from hubroute.core.kernels import kernel
print(kernel(lambda: 7)())
"""


def test_kernels_run_where_neither_the_install_nor_home_can_be_written(tmp_path):
    """A file in a folder's place stops even root from writing there."""
    (tmp_path / "mine.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()
    blocked = str(tmp_path / "__pycache__" / "home")
    with tempfile.TemporaryDirectory() as spare:
        settings = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": "", "TMPDIR": spare}
        printed = subprocess.check_output(
            [sys.executable, "mine.py"], cwd=tmp_path, env=os.environ | settings
        )
        assert (printed, os.listdir(spare)) == (b"7\n", [f"hubroute-kernels-{os.getuid()}"])  # noqa: PTH208
