"""Draw the pictures of docs/concepts.md, and save them beside this script."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import spde_fenicsx as spde

CELLS = 120  # along a side of the unit square


def canvas(rows: int, columns: int, height: float) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(9, height), layout="constrained")
    return figure, figure.subplots(rows, columns)


def save(figure: Figure, name: str, colours: int = 64) -> None:
    """Save a figure with few colours, which keeps its file small."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    image = Image.open(buffer).convert("RGB").quantize(colours, kmeans=2, dither=Image.Dither.NONE)
    image.save(Path(__file__).with_name(f"concepts_{name}.png"), optimize=True)


def show(ax: Axes, values: np.ndarray, title: str, limit: float = 3) -> None:
    """Draw nodal values on the unit square."""
    image = values.reshape(CELLS + 1, CELLS + 1)
    ax.imshow(image, origin="lower", cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="none")
    ax.set(title=title, xticks=[], yticks=[])


def noise_and_field(square: spde.Domain, z: np.ndarray) -> Figure:
    field = spde.matern(square, range=0.3, nu=1, boundary="robin")
    impulse = np.zeros_like(z)
    impulse[z.size // 2] = 1
    bump = field.transform(impulse)
    figure, axes = canvas(1, 3, 3.2)
    show(axes[0], z, "white noise W")
    show(axes[1], bump, "the response to one impulse", limit=bump.max() / 2)
    show(axes[2], field.transform(z), "the field u")
    return figure


def parameters(square: spde.Domain, z: np.ndarray) -> Figure:
    figure, axes = canvas(2, 4, 4.7)
    distance = np.linspace(0, 0.7, 200)
    by_range = {f"range = {x}": {"range": x, "nu": 1} for x in (0.1, 0.25, 0.5)}
    by_nu = {f"ν = {x}": {"range": 0.25, "nu": x} for x in (0.3, 1, 3)}
    for (*maps, curves), models in zip(axes, [by_range, by_nu], strict=True):
        for ax, (title, model) in zip(maps, models.items(), strict=True):
            show(ax, spde.matern(square, boundary="robin", **model).transform(z), title)
            curves.plot(distance, spde.exact.matern(dim=1, **model)([0], distance)[0], label=title)
        curves.axhline(0.14, color="grey", linestyle=":")
        curves.set(xlabel="distance", title="correlation", yticks=[0, 0.14, 0.5, 1])
        curves.legend(frameon=False, fontsize=9, handlelength=1)
    return figure


def elements() -> Figure:
    figure, (left, right) = canvas(1, 2, 3.2)
    nodes, values = np.arange(7), np.array([0.6, 1.1, 0.8, 1.6, 1.3, 0.5, 0.9])
    for node, hat in enumerate(np.diag(values)):
        left.plot(nodes, hat, color="C0" if node == 3 else "silver", zorder=1 + (node == 3))
    left.fill(nodes[2:5], [0, values[3], 0], color="C0", alpha=0.25)
    left.plot(nodes, values, "ko-")
    left.set(title="a sum of hat functions", xlabel="node", yticks=[])

    points = np.array([(i + j % 2 / 2, 0.85 * j) for j in range(4) for i in range(6)])
    points += np.random.default_rng(2).uniform(-0.12, 0.12, points.shape)
    cells = []
    for j, i in np.ndindex(3, 5):
        a, b, c, d = 6 * j + i + np.array([0, 1, 6, 7])
        cells += [(a, b, d), (a, d, c)] if j % 2 else [(a, b, c), (b, d, c)]
    node = 14
    for cell in cells:
        if node in cell:
            own, (a, b) = points[node], points[[x for x in cell if x != node]]
            third = np.array([own, (own + a) / 2, (own + a + b) / 3, (own + b) / 2])
            right.fill(*third.T, color="C0", alpha=0.4, linewidth=0)
    right.triplot(*points.T, cells, color="grey", linewidth=1)
    right.plot(*points[node], "ko")
    right.set(title="the lumped mass of one node", aspect="equal")
    right.set_axis_off()
    return figure


def lifting() -> Figure:
    def circle(degrees: np.ndarray) -> np.ndarray:
        return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])

    figure = Figure(figsize=(7, 2.7), layout="constrained")
    ax = figure.subplots()
    ax.plot(*circle(np.linspace(5, 175, 200)), color="C0", label="true surface")
    ax.plot(*circle(np.arange(15, 166, 50)), "ko-", label="mesh")
    angles = np.arange(20, 161, 5)
    depths = np.cos(np.radians(25)) / np.cos(np.radians((angles - 15) % 50 - 25))
    ends = np.stack([circle(angles), depths * circle(angles)], axis=1)
    ax.plot(*ends, color="silver", linewidth=1, zorder=0)
    x, y = ends[:, :, list(angles).index(85)]
    ax.plot(x, y, "o-", color="C3", markersize=4)
    ax.annotate("x", (x[0], y[0]), (0, 6), textcoords="offset points", ha="center")
    label = "the point of the mesh\nthat gives x its value"
    ax.annotate(label, (x[1], y[1]), (0, -8), textcoords="offset points", ha="center", va="top")
    ax.legend(loc="lower center", ncols=2, frameon=False)
    ax.set(aspect="equal", ylim=(0.15, 1.1))
    ax.set_axis_off()
    return figure


def boundary() -> Figure:
    figure, (left, right) = canvas(1, 2, 3.2)
    x = np.linspace(0, 3, 61)
    line = np.column_stack([x, 0 * x])
    bare = spde.domains.rectangle((0, -2), (3, 2), h=0.05)
    for name in ("neumann", "robin", "dirichlet"):
        field = spde.matern(bare, range=1, nu=1, boundary=name)
        left.plot(x, field.variance(line), label=name.capitalize())
    left.legend(frameon=False, loc="upper center", ncols=3, columnspacing=1, handlelength=1.2)
    left.set(title="no buffer", ylabel="variance / σ²")

    x = np.linspace(-1, 4, 101)
    padded = spde.domains.rectangle((-1, -2), (4, 2), h=0.05)
    right.plot(x, spde.matern(padded, range=1, nu=1).variance(np.column_stack([x, 0 * x])))
    for start in (-1, 3):
        right.axvspan(start, start + 1, color="0.9", zorder=0)
        right.text(start + 0.5, 0.3, "buffer", ha="center")
    right.set(title="Neumann, with a buffer of one range")
    for ax in (left, right):
        ax.axhline(1, color="grey", linestyle=":")
        ax.set(xlabel="position, in ranges", ylim=(0, 2.3))
    return figure


def errors() -> Figure:
    figure, (left, right) = canvas(1, 2, 3.4)
    line = spde.domains.interval(0, 20, h=0.02)
    field = spde.Field(line, beta=0.7, kappa=2, method="rational", tol=1e-3)
    eigenvalues, modes = field.eigenpairs(line.num_nodes)
    # With this noise, the exact power would return each mode times its eigenvalue to the power −β.
    noise = modes * np.sqrt(field.matrices().mass.diagonal())
    gains = np.linalg.norm(field.transform(noise), axis=1) / np.linalg.norm(modes, axis=1)
    left.semilogx(eigenvalues, 100 * ((gains * eigenvalues**field.beta) ** 2 - 1))
    for sign in (-1, 1):
        left.axhline(sign * 100 * field.tol, color="grey", linestyle=":")
    left.text(eigenvalues[0], 105 * field.tol, "tol")
    left.set(title="the error of the power", ylim=(-0.13, 0.13))
    left.set(xlabel="eigenvalue, from broad to fine patterns", ylabel="error of the variance (%)")

    counts = [4, 10, 20, 40, 80]
    points = np.vstack([(0, 0), np.random.default_rng(1).uniform(-0.5, 0.5, (60, 2))])
    for nu in (0.5, 1, 2):
        exact = spde.exact.folded_matern((-1.5, -1.5), (1.5, 1.5), range=1, nu=nu)(points)
        squares = (spde.domains.rectangle((-1.5, -1.5), (1.5, 1.5), h=1 / n) for n in counts)
        fields = (spde.matern(square, range=1, nu=nu, tol=1e-5) for square in squares)
        worst = [100 * np.abs(x.covariance(points) - exact).max() for x in fields]
        right.loglog(counts, worst, "o-", label=f"ν = {nu}")
    right.axhline(0.1, color="grey", linestyle=":")
    right.text(counts[0], 0.11, "tol")
    right.minorticks_off()
    right.set_xticks(counts, map(str, counts))
    right.set_yticks([0.1, 1, 10], ["0.1", "1", "10"])
    right.set(title="the error of the mesh", xlabel="cells to the range")
    right.set(ylabel="largest error (% of σ²)")
    right.legend(frameon=False)
    return figure


def main() -> None:
    square = spde.domains.rectangle((0, 0), (1, 1), h=1 / CELLS)
    z = np.random.default_rng(4).standard_normal(square.num_nodes)
    save(noise_and_field(square, z), "noise")
    save(parameters(square, z), "parameters")
    save(elements(), "elements")
    save(lifting(), "lifting")
    save(boundary(), "boundary")
    save(errors(), "errors")


if __name__ == "__main__":
    main()
