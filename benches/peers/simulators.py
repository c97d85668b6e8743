"""Runs one simulator on one file, in the present folder. A peer's clock leaves out its start and its conversions."""

import csv
import importlib.util
import io
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROWS = 10
MOST_SECONDS = 600


@dataclass(frozen=True)
class Result:
    seconds: float
    values: dict[str, float]
    """The last row, by names in which each space is an underscore."""


def call(*words: object) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run(
        [str(word) for word in words], stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=MOST_SECONDS
    )
    if done.returncode:
        sys.exit(f"{words[0]} failed:\n{done.stdout[-500:]}{done.stderr[-500:]}")
    return time.perf_counter() - started, done.stdout


def named(names: list[str], row: list[str]) -> dict[str, float]:
    # KaSim puts quotes around a name that has a space.
    return {name.strip("'").replace(" ", "_"): float(cell) for name, cell in zip(names[1:], row[1:], strict=True)}


def ours(binary: Path, model: Path, end: float, *flags: object) -> Result:
    seconds, table = call(binary, "run", model, "-l", end, "-p", end / ROWS, *flags)
    names, *_, last = csv.reader(io.StringIO(table))
    return Result(seconds, named(names, last))


def bionetgen_file(name: str) -> Path:
    spec = importlib.util.find_spec("bionetgen")
    if spec is None or spec.origin is None:
        sys.exit("bionetgen is not installed; start this with benches/peers/run")
    return Path(spec.origin).parent / ("bng-mac" if sys.platform == "darwin" else "bng-linux") / name


def read_gdat(path: str) -> dict[str, float]:
    head, *_, last = Path(path).read_text().splitlines()
    return named(head.removeprefix("#").split(), last.split())


def kasim(model: Path, end: float) -> Result:
    import kappy

    client = kappy.KappaStd()
    try:
        started = time.perf_counter()
        client.add_model_string(model.read_text())
        client.project_parse()
        client.simulation_start(kappy.SimulationParameter(end / ROWS, f"[T] > {end}", seed=1))
        while client.simulation_info()["simulation_info_progress"]["simulation_progress_time"] < end:
            if time.perf_counter() - started > MOST_SECONDS:
                sys.exit(f"KaSim did not finish {model.name}")
            time.sleep(0.02)
        seconds, plot = time.perf_counter() - started, client.simulation_plot()
    finally:
        client.shutdown()
    return Result(seconds, named(plot["legend"], min(plot["series"], key=lambda row: abs(row[0] - end))))


def nfsim(model: Path, end: float) -> Result:
    call("perl", bionetgen_file("BNG2.pl"), "--xml", model)
    flags = ["-sim", end, "-oSteps", ROWS, "-gml", 10**8, "-seed", 1, "-o", "out.gdat"]
    seconds, _ = call(bionetgen_file("bin/NFsim"), "-xml", model.with_suffix(".xml"), *flags)
    return Result(seconds, read_gdat("out.gdat"))


def run_network(model: Path, end: float, *flags: object) -> Result:
    program = bionetgen_file("bin/run_network")
    seconds, _ = call(program, "-o", "out", *flags, "--cdat", 0, "-g", model, model, end / ROWS, ROWS)
    return Result(seconds, read_gdat("out.gdat"))


def generate_network(model: Path) -> Result:
    Path("flat.bngl").write_text(model.read_text() + "generate_network({overwrite=>1})\n")
    seconds, _ = call("perl", bionetgen_file("BNG2.pl"), "flat.bngl")
    return Result(seconds, network_size(Path("flat.net")))


def network_size(net: Path) -> dict[str, float]:
    blocks = re.findall(r"(?ms)^begin (species|reactions)\n(.*?)^end ", net.read_text())
    return {name: len(lines.splitlines()) for name, lines in blocks}
