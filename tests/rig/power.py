"""What a disk could hold after a power cut, worked out from the system calls that the real daemon made.

The model is the least that POSIX promises. A file's content is safe once that file has been synced, and
a name once its folder has been. Of everything else, any part may or may not have reached the disk.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

CALLS = "openat,write,pwrite64,ftruncate,fsync,fdatasync,rename,renameat,renameat2,unlink,unlinkat,mkdir,mkdirat,sendto"
STRACE = ["-f", "--seccomp-bpf", "-qq", "-y", "-xx", "-s", "1000000", "-e", f"trace={CALLS}", "-e", "signal=none", "-o"]
_BYTES = r"((?:\\x[0-9a-f]{2})*)"


def _unescaped(text):
    return bytes.fromhex(text.replace("\\x", ""))


def calls(trace):
    """(thread, "began" or "ended", text) for each call, in order."""
    lines, begun = [], {}
    for line in trace.read_text().splitlines():
        pid, text = line.split(maxsplit=1)
        if text.endswith("<unfinished ...>"):
            begun[pid] = text.removesuffix("<unfinished ...>")
            lines.append((pid, "began", begun[pid]))
        elif resumed := re.match(r"<\.\.\. \w+ resumed>(.*)", text):
            lines.append((pid, "ended", begun.pop(pid, "") + resumed[1]))
        else:
            lines += [(pid, "began", text), (pid, "ended", text)]
    return lines


@dataclass(eq=False)
class Node:
    """A file (bytes) or a folder (a dict of names), with the changes that no sync has covered."""

    safe: bytes | dict
    pending: list = field(default_factory=list)

    def state(self, changes):
        state = bytearray(self.safe) if isinstance(self.safe, bytes) else dict(self.safe)
        for change in changes:
            if isinstance(state, dict):
                state = {name: node for name, node in (state | change).items() if node}
            else:
                offset, data = change
                state.extend(bytes(max(0, offset - len(state))))
                state[offset : None if data is None else offset + len(data)] = data or b""
        return state if isinstance(state, dict) else bytes(state)


class Disk:
    def __init__(self, root):
        def read(path):
            return Node({child.name: read(child) for child in path.iterdir()} if path.is_dir() else path.read_bytes())

        self.root, self._top = root, read(root)
        self._syncing, self.announced = {}, set()

    def _find(self, path):
        node = self._top
        for name in path.relative_to(self.root).parts:
            node = node and node.state(node.pending).get(name)
        return node

    def _name(self, path, change):
        self._find(path.parent).pending.append(change)

    def play(self, pid, phase, text):
        """Apply one call. True if a cut here could leave something new."""
        name = text.partition("(")[0]
        strings = [_unescaped(found) for found in re.findall(f'"{_BYTES}"', text)]
        if name == "sendto":  # an event counts as announced the moment that it starts to leave the hub
            found = re.findall(rb"\xa3seq([\x00-\x7f]|\xcc.|\xcd..)", strings[0] if strings else b"", re.DOTALL)
            new = {int.from_bytes(seq[1:] or seq) for seq in found} - self.announced
            self.announced |= new
            return bool(new)
        by_descriptor = name in ("write", "pwrite64", "ftruncate", "fsync", "fdatasync")
        named = re.match(rf"\w+\(\d+<{_BYTES}>", text) if by_descriptor else None
        path = Path((_unescaped(named[1]) if named else b"" if by_descriptor else strings[0]).decode(errors="replace"))
        if not path.is_relative_to(self.root) or {"logs", "run"} & set(path.relative_to(self.root).parts[:1]):
            return False
        node = self._find(path)
        if phase == "began":
            if name.endswith("sync") and node:  # it covers only what was written before it began
                self._syncing[pid] = node, list(node.pending)
            return False
        result = re.search(r"\) += (-?\d+)", text)
        if not result or result[1].startswith("-") or path.name.endswith("-shm"):
            return False
        numbers = re.search(r", (\d+) ?\) += ", text)
        if name == "openat":
            if node is None and "O_CREAT" in text:
                self._name(path, {path.name: Node(b"")})
            elif "O_TRUNC" in text:
                node.pending.append((0, None))
            else:
                return False
        elif name.startswith("mkdir"):
            self._name(path, {path.name: Node({})})
        elif name.startswith("unlink"):
            self._name(path, {path.name: None})
        elif name.startswith("rename"):
            self._name(path, {path.name: None, Path(strings[1].decode()).name: node})
        elif name.endswith("sync"):
            node, covered = self._syncing.pop(pid)
            covered = [change for change in node.pending if any(change is each for each in covered)]
            node.safe, node.pending = node.state(covered), node.pending[len(covered) :]
        elif name == "ftruncate":
            node.pending.append((int(numbers[1]), None))
        else:
            offset = int(numbers[1]) if name == "pwrite64" else len(node.state(node.pending))
            assert len(strings[0]) >= int(result[1]), "strace has cut this write short"
            node.pending.append((offset, strings[0][: int(result[1])]))
        return True

    def cut(self, folder, survives):
        """Write out the disk as a cut leaves it. `survives(change)` gives what is left of an unsynced change."""

        def write(node, path):
            state = node.state([left for change in node.pending if (left := survives(change))])
            if isinstance(state, bytes):
                path.write_bytes(state)
            else:
                path.mkdir()
                for name, child in state.items():
                    write(child, path / name)

        write(self._top, folder)
