"""Times kasim-rs beside its peers on the models in kappa/, and fails if their results differ."""

import os
import re
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import simulators
from simulators import Result

HERE = Path(__file__).resolve().parent
MODELS = HERE.parents[1] / "kappa"

# A peer's one run is set against this many of ours. Student's t passes the bound once in a million times.
RUNS = 30
DEVIATIONS = 6.3


@dataclass(frozen=True)
class Race:
    tries: list[Result]
    peers: dict[str, Result]
    ranges: dict[str, tuple[float, float]]
    """The middle and the half-width of each value that a peer may give."""

    def faults(self) -> list[str]:
        faults = []
        for peer, result in self.peers.items():
            shared = sorted(result.values.keys() & self.ranges.keys())
            faults += [] if shared else [f"{peer} gives none of our observables"]
            for name in shared:
                (middle, width), value = self.ranges[name], result.values[name]
                if not abs(value - middle) <= width:
                    faults.append(f"{peer} gives {name} = {value:g}, outside {middle:g} ± {width:g}")
        return faults


def portable(text: str) -> str:
    """The model as every peer takes it. NFsim has no interventions."""
    text = re.sub(r"(?m)^%mod:.*", "", text)
    # KaSim 4.1.2 fails on one wildcard in egfr.ka, so that rule is written once for each partner.
    typed = [rf"Shc(PTB[{site}.EGFR] Y317[1])\1" for site in ("Y1148", "Y1173")]
    text = re.sub(r"'Ras on from Shc' Shc\(PTB\[_\] Y317\[1\]\)(.*)", "\n".join(typed), text)
    # Nor may a rule have the name of a variable there.
    return re.sub(r"(?m)^'[^']*'", "", text)


def scaled(source: Path, scale: int) -> Path:
    copy = Path(source.name)
    copy.write_text(re.sub(r"(?m)^(%var: )?scale 1$", rf"\1scale {scale}", portable(source.read_text())))
    return copy


def stochastic(binary: Path, model: Path, end: float, engine: str, peers: dict[str, Result]) -> Race:
    run = partial(simulators.ours, binary, model, end, "--engine", engine, "--seed", 1)
    ensemble = run("--runs", RUNS).values
    names = [column.removesuffix("_mean") for column in ensemble if column.endswith("_mean")]
    ranges = {name: (ensemble[f"{name}_mean"], DEVIATIONS * ensemble[f"{name}_sd"]) for name in names}
    return Race([run() for _ in range(3)], peers, ranges)


def network_free(name: str, end: float, scale: int, binary: Path) -> Race:
    model, twin = scaled(MODELS / f"{name}.ka", scale), HERE / f"{name}.bngl"
    peers = {"KaSim": simulators.kasim(model, end)}
    if twin.exists():
        peers["NFsim"] = simulators.nfsim(scaled(twin, scale), end)
    return stochastic(binary, model, end, "network-free", peers)


def export(binary: Path, name: str) -> tuple[float, Path]:
    net = Path(f"{name}.net")
    return simulators.call(binary, "export", MODELS / f"{name}.ka", "--ignore-interventions", "-o", net)[0], net


def ssa(name: str, end: float, binary: Path) -> Race:
    _, net = export(binary, name)
    return stochastic(binary, net, end, "ssa", {"BioNetGen": simulators.run_network(net, end, "-p", "ssa", "-h", 1)})


def ode(name: str, end: float, binary: Path) -> Race:
    _, net = export(binary, name)
    peer = simulators.run_network(net, end, "-p", "cvode", "-a", 1e-8, "-r", 1e-8, "-b")
    tries = [simulators.ours(binary, net, end, "--engine", "ode", "--rtol", 1e-8, "--atol", 1e-8) for _ in range(3)]
    ranges = {name: (value, 1e-4 * abs(value) + 1e-6) for name, value in tries[0].values.items()}
    return Race(tries, {"BioNetGen": peer}, ranges)


def flatten(name: str, binary: Path) -> Race:
    exports = [export(binary, name) for _ in range(3)]
    tries = [Result(seconds, simulators.network_size(net)) for seconds, net in exports]
    peer = simulators.generate_network(HERE / f"{name}.bngl")
    return Race(tries, {"BioNetGen": peer}, {name: (size, 0) for name, size in tries[0].values.items()})


JOBS: dict[str, Callable[[Path], Race]] = {
    "network-free egfr": partial(network_free, "egfr", 300, 1),
    "network-free egfr, a million agents": partial(network_free, "egfr", 100, 10),
    "network-free multisite": partial(network_free, "multisite", 1000, 1),
    "network-free polymer": partial(network_free, "polymer", 1000, 1),
    "ssa first": partial(ssa, "first", 100_000),
    "ssa multisite": partial(ssa, "multisite", 5000),
    "ode multisite": partial(ode, "multisite", 5000),
    "flatten multisite": partial(flatten, "multisite"),
}


def main(binary: Path, words: list[str]) -> int:
    jobs = {name: job for name, job in JOBS.items() if not words or any(word in name for word in words)}
    if not jobs:
        sys.exit("the jobs are: " + "; ".join(JOBS))
    print("| Job | Seconds | The peers' seconds | Times as fast as the fastest |\n| --- | --- | --- | --- |")
    faults = []
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, job in jobs.items():
            race = job(binary)
            seconds = sorted(result.seconds for result in race.tries)[1]
            peers = ", ".join(f"{peer} {result.seconds:.2f}" for peer, result in race.peers.items())
            ratio = min(result.seconds for result in race.peers.values()) / seconds
            print(f"| {name} | {seconds:.3f} | {peers} | {ratio:.1f} |", flush=True)
            faults += [f"{name}: {fault}" for fault in race.faults()]
    print("", *faults or ["The results agree."], sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve(), sys.argv[2:]))
