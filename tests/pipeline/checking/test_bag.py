"""A bag gives back its files, or is refused before anything leaves its folder."""

import hashlib
import subprocess
import zipfile

import pytest

from tzddpc import InputError
from tzddpc.pipeline.checking import archive
from tzddpc.pipeline.checking.bag import unpack_bag, write_bag
from tzddpc.pipeline.checking.inputs import Inputs

PAYLOAD = {"a.txt": b"one", "deep/50% b\n.txt": b"two"}


@pytest.fixture
def bag(tmp_path):
    write_bag(tmp_path / "my bag.zip", PAYLOAD, info={}, expected={})
    return tmp_path / "my bag.zip"


def rewrite(path, changes):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()} | changes
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in members.items():
            if content is not None:
                new.writestr(name, content)


def test_a_bag_is_laid_out_as_the_standard_says_and_unpacks(bag, tmp_path):
    with zipfile.ZipFile(bag) as file:
        assert file.read("my_bag/bagit.txt").startswith(b"BagIt-Version: 1.0\n")
        assert b"Payload-Oxum: 6.2\n" in file.read("my_bag/bag-info.txt")
        assert file.read("my_bag/manifest-sha256.txt").decode().splitlines() == [
            f"{hashlib.sha256(b'one').hexdigest()}  data/a.txt",
            f"{hashlib.sha256(b'two').hexdigest()}  data/deep/50%25 b%0A.txt",
        ]
    unpack_bag(bag, tmp_path / "out")
    assert {name: (tmp_path / "out" / name).read_bytes() for name in PAYLOAD} == PAYLOAD


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"my_bag/data/a.txt": b"two"}, "checksum of 'data/a.txt'"),
        ({"my_bag/data/a.txt": None}, "lacks 'data/a.txt'"),
        ({"my_bag/data/more.py": b""}, "checksums lacks 'data/more.py'"),
        ({"my_bag/manifest-sha256.txt": b""}, "checksum of manifest"),
        ({"my_bag/bagit.txt": None}, "no BagIt bag"),
        ({"my_bag/data/../../beside.txt": b""}, "out of its folder"),
        ({"other/data/a.txt": b"one"}, "twice"),
    ],
)
def test_a_damaged_bag_is_refused(bag, tmp_path, changes, why):
    rewrite(bag, changes)
    with pytest.raises(InputError, match=why):
        unpack_bag(bag, tmp_path / "out")
    assert {path.name for path in tmp_path.iterdir()} <= {bag.name, "out"}


def test_no_cut_and_no_flipped_bit_gives_other_files_or_a_traceback(bag, tmp_path):
    whole = bag.read_bytes()
    for place in range(0, len(whole), 3):
        flipped = bytearray(whole)
        flipped[place] ^= 1 << place % 8
        for kind, content in ("cut", whole[:place]), ("flipped", flipped):
            bag.write_bytes(content)
            out = tmp_path / f"{kind}{place}"
            try:
                unpack_bag(bag, out)
            except InputError:
                continue
            assert {name: (out / name).read_bytes() for name in PAYLOAD} == PAYLOAD


def test_an_oversized_bag_is_refused_before_it_is_unpacked(bag, tmp_path):
    with pytest.raises(InputError, match=r"too large.* --max-mb"):
        unpack_bag(bag, tmp_path / "out", max_bytes=100)
    with zipfile.ZipFile(bag, "a") as file:
        file.writestr("my_bag/data/zeros", b"0")
        file.getinfo("my_bag/data/zeros").file_size = 2 * 10**8
    with pytest.raises(InputError, match="would unpack to 200 MB"):
        unpack_bag(bag, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_file_that_changed_since_the_survey_leaves_the_old_bag(bag, tmp_path):
    before = bag.read_bytes()
    with pytest.raises(InputError, match="changed meanwhile"):
        write_bag(bag, {"a.txt": b"new"}, info={}, expected={"a.txt": "0" * 64})
    assert bag.read_bytes() == before and list(tmp_path.iterdir()) == [bag]


def test_another_bag_is_neither_replaced_nor_verified(bag, tmp_path):
    with pytest.raises(InputError, match="left alone"):
        archive.check_target(bag)
    with pytest.raises(InputError, match="no archive of tzddpc"):
        archive.unpack(bag, tmp_path / "out")


def test_files_keep_their_places_to_each_other_and_all_code_is_named(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path / "shelf")
    config = (
        f"{{a: [../lib/m.py:Mine, {tmp_path}/data/rig.csv], b: [./own.py:Own, its.module:Its]}}"
    )
    sources = ["../lib/m.py", "../shelf/helper.py", f"{tmp_path}/data/rig.csv", "own.py"]
    inputs = Inputs.of(tmp_path / "study", config, [*sources, "/env/site-packages/its/module.py"])
    assert inputs.config["a"] == ["../lib/m.py:Mine", "../data/rig.csv"]
    assert inputs.renamed == {f"{tmp_path}/data/rig.csv": "../data/rig.csv"}
    assert (inputs.home, inputs.search_path) == ("study", ["shelf"])
    assert inputs.code() == ["lib/m.py", "shelf/helper.py", "study/own.py", "its.module:Its"]


def test_a_program_among_the_inputs_is_named_as_code_and_can_be_run(tmp_path):
    (tmp_path / "simulator").write_text("#!/bin/sh\necho 1")
    (tmp_path / "log.csv").write_text("1")
    inputs = Inputs.of(tmp_path, "{}", ["simulator", "log.csv"])
    assert inputs.code() == ["simulator"]
    folder = inputs.lay_out(tmp_path / "anew")
    assert subprocess.check_output([folder / "simulator"]) == b"1\n"
