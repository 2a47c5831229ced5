"""Draws the pictures of docs/demos.md by running the demos, each from a copy that stands alone."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

PICTURES = Path(__file__).resolve().parent
DEMOS = PICTURES.parents[1] / "demos"
MAX_PIXELS = (900, 560)
MAX_BYTES = 55_000

# The flags keep the long demos short.
FLAGS: dict[str, list[str]] = {
    "sphere": [],
    "torus": [],
    "brain": [],
    "scan": [],
    "switzerland": [],
    "roads": [],
    "volume": [],
    "anisotropic": [],
    "rainfall": [],
    "road_speeds": [],
    "prevalence": [],
    "street_events": [],
    "darcy_multilevel": ["--levels", "4", "--samples", "40"],
    "darcy_inverse": ["--cells", "32"],
    "null_maps": ["-n", "19"],
}


def shrink(source: Path, target: Path) -> None:
    """Save a small copy of a picture. It loses colours first, and then pixels."""
    with Image.open(source) as opened:
        original = opened.convert("RGB")
    original.thumbnail(MAX_PIXELS, Image.Resampling.LANCZOS)
    for scale in (1, 0.9, 0.8, 0.7, 0.6):
        size = round(scale * original.width), round(scale * original.height)
        picture = original.resize(size, Image.Resampling.LANCZOS)
        for colours in (128, 64, 48):
            small = picture.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=3)
            small.save(target, optimize=True)
            if target.stat().st_size <= MAX_BYTES:
                return


def draw(name: str) -> None:
    """Run one demo in an empty folder, and keep its picture."""
    with TemporaryDirectory() as folder:
        script = shutil.copy(DEMOS / f"{name}.py", folder)
        subprocess.run([sys.executable, script, *FLAGS[name]], cwd=folder, check=True)
        shrink(Path(folder) / f"{name}.png", PICTURES / f"demo_{name}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the demos to run (default: all)")
    names = parser.parse_args().names or list(FLAGS)
    if unknown := [name for name in names if name not in FLAGS]:
        parser.error(f"there is no picture of {', '.join(unknown)}; choose from {', '.join(FLAGS)}")
    for name in names:
        print(f"{name}.py", flush=True)
        draw(name)


if __name__ == "__main__":
    main()
