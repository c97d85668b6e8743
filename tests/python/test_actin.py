"""The actin model against the finding of Amar and Paulevé (2015), which takes the release build's speed."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

MODEL = Path(__file__).parents[2] / "kappa" / "actin.ka"
SEEDS = range(1, 1 + int(os.environ.get("ACTIN_SEEDS", "4")))


def frames(path):
    lines = path.read_text().splitlines()
    while lines:
        count = int(lines[0])
        yield np.array([line.split()[1:6] for line in lines[2 : 2 + count]], dtype=float)
        lines = lines[2 + count :]


def order(frame):
    """The mean of (3 cos² - 1) / 2 over subunits: 1 along x, and 0 with no favoured direction."""
    members = (frame[frame[:, 4] == number, :3] for number in np.unique(frame[:, 4]))
    filaments = [each for each in members if len(each) > 1]
    axes = np.array([each[1] - each[0] for each in filaments])
    squares = axes[:, 0] ** 2 / (axes**2).sum(axis=1)
    return np.average(1.5 * squares - 0.5, weights=[len(each) for each in filaments])


def late_orders(folder, *flags):
    def one(seed):
        words = ["run", MODEL, "-l", "80", "--step", "2e-4", "--seed", str(seed), "-d", folder / str(seed), *flags]
        subprocess.run([os.environ["KAPPAPATH"], *words], check=True, capture_output=True, timeout=600)
        return np.mean([order(frame) for frame in list(frames(folder / str(seed) / "actin.xyz"))[40:]])

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        orders = np.array(list(pool.map(one, SEEDS)))
    print(f"order {orders.mean():.2f}, with a deviation of {orders.std(ddof=1):.2f} between seeds")
    return orders


def test_filaments_line_up_in_a_capsule(tmp_path):
    orders = late_orders(tmp_path)
    assert orders.mean() > 0.35 and orders.min() > 0.2


def test_filaments_favour_no_direction_in_a_sphere(tmp_path):
    assert abs(late_orders(tmp_path, "--var", "length=0.204", "--var", "diameter=0.204").mean()) < 0.15
