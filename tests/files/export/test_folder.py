"""The exported folder builds strictly, links twice, is clean, and runs on a Cortex-M."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from opponent import declared
from problems import double_integrator
from rooms import Room

import tzddpc as tz
from tzddpc.cli.main import main
from tzddpc.files.export.names import RUNTIME, file_names

HERE = Path(__file__).parent
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wdouble-promotion"]
CORTEX_M = ["-mcpu=cortex-m4", "-mthumb", "-O2"]


def run(*command, folder):
    done = subprocess.run(
        list(map(str, command)), cwd=folder, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def code(folder):
    return sorted(folder.glob("*.c"))


def numbers(text):
    return [float(each) for each in re.findall(r" (-?\d[\d.e+-]*)", text)]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two with a space")
    tz.export_controller(Room().controller(6, recover=True), folder / "left", "left", "single")
    outputs = declared("weather", recover=True, allow_missing=True)
    tz.export_controller(outputs, folder / "right", "Right_2", "single")
    shutil.copy(HERE / "exercise.c", folder)
    return folder


def test_two_controllers_link_into_one_program_that_is_clean_under_the_sanitisers(pair, cc):
    sanitised = [
        "-O1",
        "-fsanitize=address,undefined,float-cast-overflow,bounds",
        "-fno-sanitize-recover=all",
    ]
    run(
        *cc,
        *STRICT,
        *sanitised,
        "exercise.c",
        *code(pair / "left"),
        *code(pair / "right"),
        "-lm",
        "-o",
        "both",
        folder=pair,
    )
    sizes = run("env", "ASAN_OPTIONS=detect_leaks=0", "./both", folder=pair).split()
    for size, name in zip(sizes, ("left", "right"), strict=True):
        stated = re.search(r"at most ([\d.]+) kB", (pair / name / "README.md").read_text())[1]
        assert 0 <= 1000 * float(stated) - int(size) < 400


def test_the_header_works_from_cpp_and_the_code_has_no_mutable_global_and_needs_only_libm(
    pair, cc, tool
):
    run(
        *cc,
        *STRICT,
        "-Wshadow",
        "-Wconversion",
        "-Wvla",
        "-O2",
        "-c",
        *code(pair / "left"),
        *code(pair / "right"),
        folder=pair,
    )
    objects = sorted(pair.glob("*.o"))
    run(
        tool("g++"),
        "-Wall",
        "-Wextra",
        "-Werror",
        *objects,
        "-x",
        "c++",
        "exercise.c",
        "-o",
        "cpp",
        folder=pair,
    )
    run("./cpp", folder=pair)
    symbols = re.findall(r" (\w) (\w+)$", run(tool("nm"), *objects, folder=pair), re.MULTILINE)
    assert not [name for kind, name in symbols if kind in "BbDdCGgSs"]
    outside = {
        name
        for kind, name in symbols
        if kind == "U" and not name.startswith(("left_", "Right_2_", "_"))
    }
    assert outside <= {"sqrt", "sqrtf", "fmin", "fmax", "nextafter", "memset", "memcpy", "memmove"}


def on_cortex_m(controller, folder, cc, tool, precision="double"):
    """Run the example on the host and on an emulated board. Return its bytes of flash and RAM."""
    tz.export_controller(controller, folder, precision=precision)
    sources = ["example/main.c", *code(folder)]
    run(*cc, *STRICT, "-O2", *sources, "-lm", "-o", "host", folder=folder)
    cross = [tool("arm-none-eabi-gcc"), *STRICT, *CORTEX_M, "--specs=rdimon.specs", "-fstack-usage"]
    run(
        *cross,
        *sources,
        HERE / "cortex_m.c",
        "-Wl,--section-start=.vectors=0",
        "-lm",
        "-o",
        "board.elf",
        folder=folder,
    )
    emulator = [
        tool("qemu-system-arm"),
        "-M",
        "mps2-an386",
        "-nographic",
        "-nic",
        "none",
        "-semihosting",
    ]
    board = run(
        *emulator, "-monitor", "none", "-serial", "none", "-kernel", "board.elf", folder=folder
    )
    board = "\n".join(line for line in board.splitlines() if line.startswith("step"))
    assert board.count("status 0") == 50
    assert numbers(board) == pytest.approx(
        numbers(run("./host", folder=folder)), rel=1e-10, abs=1e-10
    )
    text, data, bss = map(
        int, run(tool("arm-none-eabi-size"), "board.elf", folder=folder).split()[6:9]
    )
    # Nothing recurses, so the stack is less than all frames together.
    frames = [
        int(line.split("\t")[1])
        for path in folder.glob("*.su")
        for line in path.read_text().splitlines()
    ]
    assert frames
    print(f"flash {(text + data) / 1000:.0f} kB, RAM {(data + bss + sum(frames)) / 1000:.1f} kB")
    return text + data, data + bss + sum(frames)


def test_the_double_integrator_runs_on_a_cortex_m_in_256_and_64_kb(tmp_path, cc, tool):
    controller = double_integrator("consistent", sampling="uniform").tzddpc(10, terminal=True)
    flash, ram = on_cortex_m(controller, tmp_path, cc, tool)
    assert flash < 256_000
    assert ram < 64_000


def test_a_small_controller_with_a_load_runs_on_a_cortex_m_in_128_and_32_kb(tmp_path, cc, tool):
    controller = declared("lag")
    given, (flash, ram) = controller.settings, on_cortex_m(controller, tmp_path, cc, tool)
    assert flash < 128_000
    assert ram < 32_000
    page, (lower, upper) = (tmp_path / "README.md").read_text(), given.load.interval_hull()
    assert "| `y_lower[0]`, `y_upper[0]` | `measured[0]` | from -1, up to 1 |" in page
    assert (
        f"may add {lower[0]:g} to {upper[0]:g} to `measured[0]`, and change by "
        f"{given.load_rate[0] * controller.every:g} in a step"
    ) in page


def test_a_tclab_controller_runs_on_a_cortex_m(public_logs, tmp_path, cc, tool):
    names = [[f"{kind} {i}" for i in (1, 2)] for kind in ("Temperature", "Heater")]
    model = tz.identify(tz.read_log(public_logs / "tclab_mimo_a.txt", *names, time="Time"))
    controller = tz.OutputController(
        model, tz.Limits(None, [60, 60]), tz.Limits([0, 0], [100, 100]), [45, 40]
    )
    assert on_cortex_m(controller, tmp_path, cc, tool)[1] < 256_000
    assert "| Heater 2 |" in (tmp_path / "README.md").read_text()


def test_the_command_exports_a_saved_controller_whose_example_gives_pythons_inputs(tmp_path, cc):
    problem = double_integrator("consistent", sampling="uniform")
    controller = problem.tzddpc(6, terminal=True, rate=[1.5])
    controller.set_reference([[-6, 0]] * 5 + [[-2, 0]])
    controller.labels = {"states": '["a */ #error \\\\", "b??/\\n|<b>tzc"]', "step": 0.25}
    tz.save_controller(controller, tmp_path / "c.nc")
    for _ in range(2):
        assert main(["export", str(tmp_path / "c.nc"), str(tmp_path / "c")]) == 0
    run(
        *cc,
        *STRICT,
        "example/main.c",
        *code(tmp_path / "c"),
        "-lm",
        "-o",
        "loop",
        folder=tmp_path / "c",
    )
    steps = np.reshape(numbers(run("./loop", folder=tmp_path / "c")), (50, 5))
    controller.reset(
        numbers(" " + (tmp_path / "c/example/plant.h").read_text().rpartition("{")[2])[2:]
    )
    assert [controller.step(x).u[0] for x in steps[:, 2:4]] == pytest.approx(steps[:, 4], abs=2e-5)
    page = (tmp_path / "c" / "README.md").read_text()
    assert "every 0.25 s" in page
    assert r"| b??/ \|\<b\>tzc |" in page


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(86400.0, "86400"), (12345.0, "12345"), (1 / 1024, "0.0009765625"), (0.1000000002, "0.1")],
)
def test_the_readme_gives_a_sampling_time_that_a_timer_can_be_set_to(seconds, text, tmp_path):
    controller = double_integrator("consistent", sampling="uniform").tzddpc(3)
    controller.labels = {"step": seconds}
    tz.export_controller(controller, tmp_path)
    assert f"every {text} s" in (tmp_path / "README.md").read_text()


@pytest.mark.parametrize(
    "name", ["", "2nd", "a b", "a;b", "../up", "é", "_x", "a__b", "math", "x" * 70]
)
def test_a_name_that_is_no_identifier_is_refused(name, tmp_path, capsys):
    assert main(["export", "absent.nc", str(tmp_path / "c"), f"--name={name}"]) == 1
    assert "cannot start a C identifier" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_no_name_makes_an_identifier_that_the_runtime_has_already():
    text = "".join(path.read_text() for path in RUNTIME.rglob("*.[ch]"))
    text = re.sub(r"/\*.*?\*/|(\.|->)\w+|struct \{.*?\}", " ", text, flags=re.DOTALL)
    words = set(re.findall(r"\w+", text))
    own = {word for word in words if word.startswith(("tzc_", "TZC_", "bridge_"))}
    endings = tuple(word[3:] for word in own if not word.startswith("bridge_"))
    assert not [word for word in words - own if word.endswith(endings)]


def test_controllers_share_a_folder_unless_their_files_clash(tmp_path):
    controller = double_integrator().tzddpc(2)
    for name in "a", "b_data", "a":
        tz.export_controller(controller, tmp_path, name)
    for name in "a_data", "b":
        with pytest.raises(tz.InputError, match=r"_data.c belongs to the controller"):
            tz.export_controller(controller, tmp_path, name)


@pytest.mark.parametrize("level", ["-Os", "-O3"])
def test_it_builds_strictly_at_other_levels_of_optimisation(pair, cc, level, tmp_path):
    run(*cc, *STRICT, level, "-c", *code(pair / "left"), *code(pair / "right"), folder=tmp_path)


def test_a_file_that_only_earlier_releases_wrote_is_removed_unless_it_is_a_controllers(tmp_path):
    controller = double_integrator().tzddpc(2)
    tz.export_controller(controller, tmp_path, "a_memory")
    shutil.copy(tmp_path / "a_memory.c", tmp_path / "b_memory.c")
    for name in "ab":
        tz.export_controller(controller, tmp_path, name)
    assert [path.name for path in tmp_path.glob("*_memory.c")] == ["a_memory.c"]


def test_a_users_file_is_never_replaced(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(tz.InputError, match="not from an export"):
        tz.export_controller(double_integrator().tzddpc(2), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_without_a_compiler_only_compiling_fails_and_says_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    controller = double_integrator().tzddpc(2)
    assert len(tz.export_controller(controller, tmp_path / "c")) == len(file_names("controller"))
    with pytest.raises(tz.CompilerError, match="needs a C compiler"):
        tz.compile_controller(controller)
    monkeypatch.setenv("CC", "cc '")
    with pytest.raises(tz.CompilerError, match="CC is no command"):
        tz.compile_controller(controller)
