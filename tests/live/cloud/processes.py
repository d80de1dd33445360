"""Background processes that outlive the command which started them, and can be found again by name."""

import contextlib
import json
import os
import signal
import subprocess
import time

import psutil


class Processes:
    def __init__(self, root):
        self._root = root
        self._records = root / "run"

    def log(self, name):
        return self._root / "log" / f"{name}.log"

    def find(self, name):
        """The live process of this name. Its start time tells it from a stranger that got the same id."""
        try:
            pid, started = json.loads((self._records / name).read_text())
            process = psutil.Process(pid)
            is_ours = abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
        except (FileNotFoundError, psutil.NoSuchProcess):
            return None
        return process if is_ours else None

    def start(self, name, command, environment):
        if self.find(name):
            return
        with self.log(name).open("a") as log:
            # The cloud's folder as working directory keeps the checkout off the import path.
            process = psutil.Popen(
                [str(word) for word in command],
                cwd=self._root,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        (self._records / name).write_text(json.dumps([process.pid, process.create_time()]))

    def stop(self, *names, grace_seconds=20):
        """Ask, wait, then kill each process and its children."""
        running = [process for process in map(self.find, names) if process]
        if grace_seconds:
            _signal(running, signal.SIGTERM)
            psutil.wait_procs(running, timeout=grace_seconds)
        _signal(running, signal.SIGKILL)
        psutil.wait_procs(running, timeout=5)
        for name in names:
            (self._records / name).unlink(missing_ok=True)

    def wait_until(self, name, is_ready, seconds=300):
        """Wait for a service, but not for one that has died."""
        deadline = time.monotonic() + seconds
        while not is_ready():
            if not self.find(name) or time.monotonic() > deadline:
                raise RuntimeError(f"{name} did not come up; see {self.log(name)}")
            time.sleep(1)


def _signal(processes, number):
    for process in processes:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, number)
