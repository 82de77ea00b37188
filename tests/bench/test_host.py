"""The Windows code, against a stand-in that keeps the state which the real libraries keep."""

import queue
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import PurePosixPath, PureWindowsPath

import pytest

import wafercal as wc
from nights import small_job
from runs import hooks
from wafercal.bench import host, windows
from wafercal.bench.halts import Halted

CTRL_C, CTRL_BREAK, CLOSE, LOGOFF, SHUTDOWN = 0, 1, 2, 5, 6
WM_CLOSE, WM_QUERYENDSESSION, WM_QUIT, WM_ENDSESSION = 0x10, 0x11, 0x12, 0x16
USUAL_MODE, QUICK_EDIT, EXTENDED_FLAGS = 0x1F7, 0x40, 0x80


class FakeWindows:
    """kernel32 and user32 in one."""

    def __init__(self):
        self.mode, self.handles, self.handlers, self.procedure = USUAL_MODE, 0, [], None
        self.states, self.queues = {}, {}

    @property
    def is_awake(self):
        return any(state == 0x8000_0001 and t.is_alive() for t, state in self.states.items())

    def SetThreadExecutionState(self, state):
        self.states[threading.current_thread()] = state.value
        return 0x8000_0000

    def CreateFileW(self, name, *_):
        if name != "CONIN$" or self.mode is None:
            return -1
        self.handles += 1
        return 7

    def CloseHandle(self, _handle):
        self.handles -= 1

    def GetConsoleMode(self, handle, mode):
        mode[0] = self.mode or 0
        return handle.value == 7

    def SetConsoleMode(self, _handle, mode):
        self.mode = mode if mode & EXTENDED_FLAGS else mode | self.mode & QUICK_EDIT

    def SetConsoleCtrlHandler(self, handler, add):
        (self.handlers.append if add else self.handlers.remove)(handler)

    def GetDriveTypeW(self, root):
        return {"C:\\": 3, "\\\\?\\C:\\": 3, "N:\\": 4}.get(root, 1)

    def CreateWindowExW(self, *_):
        self.queues[threading.get_native_id()] = queue.Queue()
        return 9

    def SetWindowLongPtrW(self, _window, _field, procedure):
        self.procedure = procedure

    def DestroyWindow(self, _window):
        self.procedure = None

    def DefWindowProcW(self, _window, message, *_):
        return message == WM_QUERYENDSESSION

    def ShutdownBlockReasonCreate(self, *_):
        return True

    def PostThreadMessageW(self, thread, message, *_):
        self.queues[thread].put(message)

    def GetMessageW(self, *_):
        return self.queues[threading.get_native_id()].get() != WM_QUIT

    def send(self, event):
        if event in (WM_ENDSESSION, WM_CLOSE):
            return self.procedure(9, event, 1, 0)
        return self.handlers[-1](event)

    def is_as_before(self):
        for thread in self.states:
            thread.join(10)
        held = (self.is_awake, self.handles, self.handlers, self.procedure)
        return not any(held) and self.mode == USUAL_MODE


@pytest.fixture
def system(monkeypatch):
    fake = FakeWindows()
    monkeypatch.setattr(host, "_windows", windows.Windows(fake, fake))
    monkeypatch.setattr(host, "_attendance", host._Attendance())
    monkeypatch.setattr(host, "UNWINDING_S", 0)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield fake
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def lab(virtual_bench):
    small_job(virtual_bench)
    virtual_bench.told = []
    return virtual_bench


def ending(system, event, lab):
    """Windows calls from a thread of its own, and kills the process when that call returns."""

    def end():
        system.send(event)
        lab.told.append(("killed", lab.in_contact))

    return threading.Thread(target=end)


def work(step=lambda: None):
    for _ in range(2000):
        step()
        time.sleep(0.005)


def test_check_lifts_the_probes_before_the_process_ends(system, lab, monkeypatch):
    end = ending(system, CLOSE, lab)
    monkeypatch.setattr("builtins.input", lambda: "y")
    monkeypatch.setattr(
        "wafercal.bench.checkout.station_steps.switch_terms_step",
        lambda *_: end.start() or work(),
    )
    assert lab.cli("check", lab.bench, "--contact") == 130
    end.join()
    assert lab.told == [("killed", False)]


@pytest.mark.parametrize("event", [CLOSE, LOGOFF, SHUTDOWN, WM_ENDSESSION, WM_CLOSE])
def test_a_script_is_safe_before_the_process_ends(system, lab, event):
    end = ending(system, event, lab)
    with pytest.raises(KeyboardInterrupt), wc.open_bench(lab.bench) as bench, bench.touch(400, 400):
        end.start()
        work()
    end.join()
    assert lab.told == [("killed", False)]
    assert system.is_as_before() and not host.is_ending()


def test_a_command_cleans_up_then_lifts_then_ends(system, lab, cli, install_plugin):
    def bias_off():
        time.sleep(0.05)
        lab.told.append(("off", lab.in_contact))

    end = ending(system, CLOSE, lab)
    install_plugin(hooks(before_site=lambda: (end.start(), work()), after_site=bias_off), "supply")
    assert cli("run", lab.job, "-o", lab.output).status == 130
    end.join()
    assert lab.told == [("off", True), ("killed", False)]
    assert wc.read_run(lab.output).state == "stopped"


def test_a_bench_in_another_thread_halts_and_the_main_one_is_left_alone(system, lab):
    def script():
        with pytest.raises(Halted), wc.open_bench(lab.bench) as bench:
            bench.halts.append(host.is_ending)
            bench.configure(wc.Sweep(start_ghz=1, stop_ghz=2, points=3))
            with bench.touch(400, 400):
                end.start()
                work(bench.measure)

    end, worker = ending(system, CLOSE, lab), threading.Thread(target=script)
    worker.start()
    worker.join()
    end.join()
    assert lab.told == [("killed", False)]


def test_other_events_are_passed_on(system):
    with host.attending():
        assert not (system.send(CTRL_C) or system.send(CTRL_BREAK))
        assert system.procedure(9, WM_QUERYENDSESSION, 0, 0) == 1
        system.procedure(9, WM_ENDSESSION, 0, 0)  # the log-off was called off
        assert not host.is_ending()


def test_a_bench_that_is_never_closed_does_not_hold_windows_up(system, monkeypatch):
    monkeypatch.setattr(host, "CLOSING_S", 0.01)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # raising it now would kill the tests
    with host.attending(), ThreadPoolExecutor(1) as windows_own:
        assert not windows_own.submit(system.send, CLOSE).result(10)


def test_awake_and_deaf_to_clicks_until_the_last_bench_closes(system):
    first, second = host.attending(), host.attending()
    opener = threading.Thread(target=first.__enter__)
    opener.start()
    opener.join()
    with second:
        first.__exit__(None, None, None)
        assert system.is_awake and not system.mode & QUICK_EDIT
        assert system.mode & 0x7 == 0x7  # Ctrl-C and the operator's prompts still work
    assert system.is_as_before()


def test_without_a_console_the_pc_still_stays_awake(system):
    system.mode = None
    with host.attending():
        assert system.is_awake and system.mode is None


def test_refusals_are_told(system, caplog):
    create = system.CreateWindowExW
    system.SetThreadExecutionState = lambda _: 0
    system.CreateWindowExW = lambda *_: create() and None
    with host.attending():
        assert "stay awake" in caplog.text and "logging off" in caplog.text


@pytest.mark.parametrize(
    ("path", "is_remote"),
    [
        (r"C:\lab\run.wrun", False),
        (r"\\?\C:\lab\run.wrun", False),
        (r"N:\run.wrun", True),
        (r"\\server\share\run.wrun", True),
        (r"\\?\UNC\server\share\run.wrun", True),
    ],
)
def test_network_drives_on_windows(system, path, is_remote):
    assert host.is_on_network(PureWindowsPath(path)) == is_remote


def test_network_drives_on_linux(tmp_path, monkeypatch):
    monkeypatch.setattr(host, "_windows", None)
    monkeypatch.setattr(host, "_MOUNTS", tmp_path / "mounts")
    assert not host.is_on_network(PurePosixPath("/lab data/run.wrun"))
    host._MOUNTS.write_text(
        "/dev/sda / ext4 rw 0 0\n"
        "//server/lab /lab\\040data cifs rw 0 0\n"
        "/dev/sdb /lab\\040data/local ext4 rw 0 0\n"
    )
    folders = ("/lab data/a", "/lab data/local", "/lab data 2")
    assert [host.is_on_network(PurePosixPath(f, "r")) for f in folders] == [True, False, False]


def test_only_a_run_on_a_network_drive_is_warned_of(system, lab, cli):
    assert host.doubts_about(lab.output) == []
    system.GetDriveTypeW = lambda _: 4
    result = cli("run", lab.job, "-o", lab.output)
    assert result.status == 0 and "is on a network drive" in result.err
