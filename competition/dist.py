#!/usr/bin/env python3
"""Pack svhorn, the solvers that it has installed and all their licences into the ZIP that SV-COMP takes."""

import argparse
import json
import os
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

from licences import is_notice, solver_licences

ROOT = Path(__file__).resolve().parent.parent
TOP = Path("svhorn")
FILES = ["LICENSE", "README.md", "competition/smoketest.sh"]


def data_folder() -> Path:
    """Where `svhorn solvers install` puts solvers on Linux."""
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "svhorn"


def contents(binary: Path) -> Iterator[tuple[Path, Path]]:
    """Each file, with its name below the top folder."""
    yield binary, Path("svhorn")
    for name in FILES:
        yield ROOT / name, Path(Path(name).name)
    for pattern in ("examples/*.svlib", "docs/*"):
        for file in sorted(ROOT.glob(pattern)):
            yield file, file.relative_to(ROOT)
    data = data_folder()
    for file in sorted(data.glob("*/**/*")):
        inside = file.relative_to(data)
        # Java's class-data archive fits only the machine and the folder where it was made.
        if file.is_file() and file.suffix != ".jsa" and not any(part.startswith(".") for part in inside.parts):
            yield file, "solvers" / inside


def crate_licences() -> str:
    """The licences of the crates that the binary is built from."""

    def cargo(*arguments: str) -> str:
        return subprocess.run(["cargo", *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout

    tree = cargo("tree", "--locked", "--edges=normal", "--prefix=none")
    used = {tuple(line.split()[:2]) for line in tree.splitlines()}
    packages = json.loads(cargo("metadata", "--locked", "--format-version=1"))["packages"]
    sections = []
    for package in packages:
        if package["source"] and (package["name"], f"v{package['version']}") in used:
            sections.append(f"==== {package['name']} {package['version']}: {package['license']}")
            for file in sorted(Path(package["manifest_path"]).parent.iterdir()):
                if file.is_file() and is_notice(file.name):
                    sections.append(file.read_text(encoding="utf-8", errors="replace"))
    return "\n\n".join(sections)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("zip", type=Path)
    args = parser.parse_args()
    if not (data_folder() / "z3/z3").is_file():
        sys.exit(f"Z3 is not in {data_folder()}: run `svhorn solvers install z3`")

    args.zip.parent.mkdir(parents=True, exist_ok=True)
    partial = args.zip.with_suffix(".partial")
    with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file, name in contents(args.binary):
            archive.write(file, TOP / name)
        archive.writestr(str(TOP / "CRATE-LICENSES.txt"), crate_licences())
        archive.writestr(str(TOP / "solvers/LICENSES.txt"), solver_licences(data_folder()))
    partial.replace(args.zip)
    print(f"wrote {args.zip} ({args.zip.stat().st_size / 1e6:.0f} MB)")


if __name__ == "__main__":
    main()
