"""A packed log is read as the plain one, within the same limits."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import tempfile
import zipfile

import numpy as np
import pytest

from tzddpc.cli.main import main
from tzddpc.errors import InputError, TooLargeError
from tzddpc.files.logs import limits
from tzddpc.files.logs.read import read_log

TEXT = "Prüfstand 4\nt;x;u\n0;1,5;1\n1;2,5;0\n2;;1\n3;4,5;0\n4;5,5;1\n".encode("cp1252")


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("run.csv"))
    return buffer.getvalue()


def patched(content, offset, value):
    """Change a field of the first entry in a zip file's directory."""
    at = content.index(b"PK\x01\x02") + offset
    return content[:at] + value + content[at + len(value) :]


LITTER = dict.fromkeys(["a/", "__MACOSX/a/._run.csv", "a/.DS_Store", "Thumbs.db", "~$b.xlsx"], b"")
PACK = {
    "gzip": gzip.compress,
    "gzip in two parts": lambda data: gzip.compress(data[:9]) + gzip.compress(data[9:]),
    "zip": lambda data: zipped({"./run.csv": data}),
    "zip with litter": lambda data: zipped({**LITTER, "a/run.csv": data}),
}


@pytest.mark.parametrize("pack", PACK.values(), ids=PACK)
def test_values_lines_and_notes_are_those_of_the_plain_file(save, pack):
    plain, packed = (read_log(save(data), "x", "u", time="t") for data in (TEXT, pack(TEXT)))
    assert [each.x.ravel().tolist() for each in packed.trajectories] == [[1.5, 2.5], [4.5, 5.5]]
    assert [lines.tolist() for lines in packed.lines] == [[3, 4], [6, 7]]
    assert packed.notes == plain.notes
    with pytest.raises(InputError, match="line 6, column 'x': 'oops'"):
        read_log(save(pack(TEXT.replace(b"4,5", b"oops"))), "x", "u")
    assert read_log(save(pack(b"1.5 2\n2.5 3\n")), "2", "1").trajectories[0].x[1, 0] == 3


def test_papers_beside_the_log_are_passed_over_with_a_note(save):
    log = read_log(save(zipped({"README.txt": "x,u", "rig.png": "", "run.csv": TEXT})), "x", "u")
    assert (log.transitions, log.notes[0]) == (2, "The data are from the file 'run.csv'.")


def test_nothing_is_left_on_the_disk_wherever_a_name_points(save, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert read_log(save(zipped({"../run.csv": TEXT})), "x", "u").transitions == 2
    assert list(scratch.iterdir()) == []


REFUSED = {
    "several files: 'a.csv' and 'b.csv'. Unpack it": zipped({"a.csv": TEXT, "b.csv": TEXT}),
    "holds no log": zipped(LITTER),
    "has a password": patched(zipped({"a.csv": TEXT}), 8, b"\1"),
    "such as Deflate64": patched(zipped({"a.csv": TEXT}), 10, b"\x09"),
    "damaged.*CRC": patched(zipped({"a.csv": TEXT}), 24, b"\x20"),  # understates the size
    "damaged or cut short": gzip.compress(TEXT)[:-4],
    "the log is empty": gzip.compress(b""),
    "archive within archives": gzip.compress(gzip.compress(gzip.compress(TEXT))),
    "a tar archive": tarred(),
    "a bzip2 archive": bz2.compress(TEXT),
    "an xz archive": lzma.compress(TEXT),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_cause(save, message):
    with pytest.raises(InputError, match=message):
        read_log(save(REFUSED[message]), "x", "u")


def test_unpacking_stops_at_the_limit(save, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1_000_000)
    np.savez_compressed(tmp_path / "log.npz", x=np.zeros(200_000), u=np.zeros(200_000))
    endless = gzip.compress(bytes(5_000_000))[:-8]  # its damage lies beyond the limit
    for content in (endless, zipped({"a": bytes(2_000_000)}), (tmp_path / "log.npz").read_bytes()):
        with pytest.raises(TooLargeError, match="unpacks to more than 1 MB"):
            read_log(save(content), "x", "u")


def test_the_row_limit_holds_for_packed_text(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(TooLargeError, match="more than 100 rows"):
        read_log(save(gzip.compress(b"x,u\n" + b"1,2\n" * 1000)), "x", "u")


def test_the_command_learns_the_same_from_a_packed_log(tmp_path, simulate, capsys):
    results = []
    for name in ("log.csv", "log.csv.gz"):
        simulate().to_csv(tmp_path / name)
        assert main(["learn", str(tmp_path / name), "--states=a,b", "--inputs=u", "--json"]) == 0
        results.append(json.loads(capsys.readouterr().out))
    assert results[0] == results[1]
    assert results[1]["B"][0][0] == pytest.approx(0.5, abs=0.05)
