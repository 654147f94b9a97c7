"""Each machine's lines that have yet to be watched, kept on disk."""

from collections import defaultdict
from pathlib import Path

from corrcusum.core import limits
from corrcusum.monitoring.fleet.splitting import Lines

_IN_MEMORY = 200_000  # lines


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder, self._buffers = folder, defaultdict[str, list[str]](list)
        self._paths: dict[str, Path] = {}
        self._headers: dict[str, str] = {}  # of the machines with lines, and in force for each
        self._buffered = self._turns = 0
        self.count = self.unnamed = 0  # of all lines so far, and of those with no machine
        self.last_lines: dict[str, int] = {}  # the place of each machine's last, among those

    @property
    def machines(self) -> list[str]:
        return list(self._headers)

    @property
    def takes_turns(self) -> bool:
        """Whether the machines' lines come mixed, as they do in time order."""
        return self._turns > 3 * len(self.last_lines)

    def add(self, lines: Lines) -> None:
        for name, text in zip(lines.machines, lines.texts):
            if name is None:
                self.unnamed += 1
                continue
            if self._headers.get(name) != lines.header:
                self._headers[name] = lines.header
                self._buffers[name] += [lines.header] * bool(lines.header)
                check_count(len(self._headers))
            self._buffers[name].append(text)
            self._turns += self.last_lines.get(name) != self.count
            self.last_lines[name] = self.count = self.count + 1
        self._buffered += len(lines.texts)
        if self._buffered > _IN_MEMORY:
            for name in list(self._buffers):
                self._flush(name)
            self._buffered = 0

    def read(self, name: str) -> bytes:
        lines = "".join(f"{line}\n" for line in self._buffers.get(name, ()))
        earlier = self._paths[name].read_bytes() if name in self._paths else b""
        return earlier + lines.encode(errors="replace")

    def clear(self) -> None:
        for path in self._paths.values():
            path.unlink()
        self._buffers.clear()
        self._paths, self._headers, self._buffered = {}, {}, 0

    def _flush(self, name: str) -> None:
        path = self._paths.setdefault(name, self._folder / f"{len(self._paths)}.tsv")
        with path.open("a", encoding="utf-8", errors="replace", newline="") as file:
            file.writelines(f"{line}\n" for line in self._buffers.pop(name))


def check_count(machines: int) -> None:
    advice = "check that --by names the machines, or watch them in several fleets"
    limits.check(machines, limits.MACHINES, "machines", advice)
