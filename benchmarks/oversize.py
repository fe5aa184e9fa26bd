"""How soon, and in how much memory, input beyond the limits is refused: python -m benchmarks.oversize

The baseline is the same command on a small table. The target is 2 s and 200 MiB above it.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from tests.support.command import FLSD

MOST_S, MOST_MIB = 2.0, 200.0
HEADER = b"Time,WS_80m,lat,lon\n"
ROWS = b"".join(b"2025-03-14 %02d:%d0,%d.5,54.5,7.25\n" % (n // 6, n % 6, 4 + n % 9) for n in range(144))
COMMANDS = {
    "decode table": ["decode", "table", "{}"],
    "decode zx": ["decode", "zx", "{}"],
    "report": ["report", "{}"],
    "verify": ["verify", "{}", "small.csv"],
    "fill": ["fill", "{}", "small.csv", "--out", "filled"],
    "mooring": ["mooring", "{}"],
}
STREAMED = ("row.csv", "row.csv.gz", "row.xlsx", "notes.txt")
"""`decode` reads a stream of any length, and the first 1,000 of any number of columns."""


def _write(folder: Path) -> list[str]:
    """In pieces, since a child process starts with its parent's peak memory."""
    (folder / "small.csv").write_bytes(HEADER + ROWS)
    for name, opener in (("row.csv", open), ("row.csv.gz", gzip.open)):
        with opener(folder / name, "wb") as file:
            file.write(HEADER + b"2025-03-14 00:00")
            file.writelines(b",1.5" * 250_000 for _ in range(60))
    with zipfile.ZipFile(folder / "row.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/workbook.xml", "")
        with book.open("xl/worksheets/sheet1.xml", "w") as sheet:
            sheet.writelines(b"<c><v>1.5</v></c>" * 60_000 for _ in range(60))
    with (folder / "notes.txt").open("wb") as file:
        file.writelines(b"a remark, and no table\n" * 45_000 for _ in range(60))
    with (folder / "wide.csv").open("wb") as file:
        file.write(b"Time" + b"".join(b",c%d" % n for n in range(20_000)) + b"\n")
        file.writelines(b"2025-03-14 00:00" + b",1.5" * 20_000 + b"\n" for _ in range(750))
    with (folder / "large.csv").open("wb") as file:
        file.truncate(600 << 20)
    (folder / "large.csv.gz").write_bytes(gzip.compress(HEADER) + gzip.compress(ROWS * 2000) * 70)
    return [*STREAMED, "wide.csv", "large.csv", "large.csv.gz"]


def _run(folder: Path, words: list[str], name: str) -> tuple[float, float, int]:
    """Processor seconds, peak MiB and the exit status."""
    command = [str(FLSD), *(word.format(name) for word in words)]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, process.returncode


def main(chosen: list[str]) -> int:
    missed = 0
    with tempfile.TemporaryDirectory() as scratch:
        names = _write(folder := Path(scratch))
        for title in chosen or COMMANDS:
            usual_s, usual_mib, _ = _run(folder, COMMANDS[title], "small.csv")
            print(f"{title}: a small table takes {usual_s:.2f} s and {usual_mib:.0f} MiB")
            for name in STREAMED if title.startswith("decode") else names:
                seconds, mib, status = _run(folder, COMMANDS[title], name)
                met = status == 2 and seconds - usual_s <= MOST_S and mib - usual_mib <= MOST_MIB
                missed += not met
                verdict = "" if met else f"  MISSED (exit status {status})"
                print(f"  {name:<13}{seconds:6.2f} s {mib - usual_mib:+6.0f} MiB{verdict}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
