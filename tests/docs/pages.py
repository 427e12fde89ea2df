"""Reads the manual's pages, and types their examples into a shell as a reader would.

| In a page | The reader |
|---|---|
| A `sh` block | Runs it, in the folder where the last block ended. Every command must succeed |
| A `sh` block that begins `# In the other terminal`, or `another` | Starts that daemon, and waits until it is ready |
| A `sh` block that begins `# Needs ...` | Passes it over, since it needs real equipment |
| A `text` block | Finds each line, in order, in what the last block printed. `...` stands for any text |
| `<!-- test: Ctrl-C -->` | Stops the daemon |
"""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tests.rig.crew import wait_for

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$|^<!-- test: (.*?) -->$", re.MULTILINE | re.DOTALL)
OTHER_TERMINAL = re.compile(r"# In (the other|another) terminal\n")
NEEDS_EQUIPMENT = "# Needs "
BLOCK_TIMEOUT_S = 120


@dataclass(frozen=True)
class Block:
    kind: str  # a code block's language, or "test" for a comment to this reader
    text: str


def blocks(page):
    found = []
    for language, code, action in BLOCK.findall(page.read_text("utf-8")):
        found.append(Block("test", action) if action else Block(language, code))
    return found


def name_of(page):
    return page.relative_to(ROOT).as_posix()


class Reader:
    """Somebody with a terminal, and another for each daemon. Output goes to files in `scratch`."""

    def __init__(self, folder, scratch):
        self.folder = folder
        self._scratch = scratch
        self._shells = []
        self._daemons = []
        self._output = None  # the file of the last block

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            while self._daemons:
                self._press_ctrl_c()
        finally:
            for shell in self._shells:
                if shell.returncode != 0:  # it may have left something running
                    with suppress(ProcessLookupError):
                        os.killpg(shell.pid, signal.SIGKILL)
                    shell.wait()

    def follow(self, page):
        for block in blocks(page):
            if block.kind == "test":
                assert block.text == "Ctrl-C", f"{name_of(page)} asks for {block.text!r}, which no reader knows"
                self._press_ctrl_c()
            elif block.kind == "text":
                self._expect(block.text)
            elif block.kind == "sh" and OTHER_TERMINAL.match(block.text):
                self._serve(block.text)
            elif block.kind == "sh" and not block.text.startswith(NEEDS_EQUIPMENT):
                self._run(block.text)

    def _start(self, script):
        environment = {name: value for name, value in os.environ.items() if name != "DOGHOUSE_PROJECT"}
        environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._output = self._scratch / f"block{len(self._shells)}.log"
        with self._output.open("w") as output:
            shell = subprocess.Popen(
                ["bash", "-e", "-o", "pipefail", "-c", script],
                cwd=self.folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self._shells.append(shell)
        return shell

    def _printed(self):
        return self._output.read_text("utf-8", errors="replace")

    def _run(self, script):
        last_folder = self._scratch / "last-folder"
        shell = self._start(f"{script}pwd > '{last_folder}'")
        with suppress(subprocess.TimeoutExpired):
            shell.wait(BLOCK_TIMEOUT_S)
        assert shell.returncode == 0, f"{script}\nended with {shell.returncode}:\n{self._printed()}"
        assert "Traceback" not in self._printed(), self._printed()
        self.folder = Path(last_folder.read_text().removesuffix("\n"))

    def _serve(self, script):
        daemon = self._start(script)
        wait_for(lambda: daemon.poll() is not None or "Console: " in self._printed())
        assert daemon.poll() is None, self._printed()
        self._daemons.append(daemon)

    def _press_ctrl_c(self):
        daemon = self._daemons.pop()
        os.killpg(daemon.pid, signal.SIGINT)  # a terminal sends it to the whole job
        assert daemon.wait(30) == 0

    def _expect(self, text):
        printed = iter(self._printed().splitlines())
        for line in text.splitlines():
            pattern = ".*".join(re.escape(part) for part in line.split("..."))
            assert any(re.fullmatch(pattern, found) for found in printed), f"no {line!r} in:\n{self._printed()}"
