"""Shrink the window test's pictures that the manual shows. ``scripts/screenshots`` starts it."""

from __future__ import annotations

import re
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"
WIDTH, COLOURS = 1000, 256


def main(taken: Path) -> None:
    folder = DOCS / "images" / "tutorial"
    folder.mkdir(exist_ok=True)
    pages = (DOCS.parent / "README.md", DOCS / "tutorial.md")
    text = "".join(page.read_text("utf-8") for page in pages)
    for name in re.findall(r"images/tutorial/(.+?)\)", text):
        (source,) = taken.glob(f"*{name}")
        picture = Image.open(source).convert("RGB")
        picture.thumbnail((WIDTH, WIDTH))
        picture.quantize(COLOURS).save(folder / name, optimize=True)
        print(f"{folder / name}: {(folder / name).stat().st_size // 1000} kB")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
