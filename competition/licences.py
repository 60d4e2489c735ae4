"""Gathers the licences of the installed solvers from the packages that those come from.

A binary package rarely carries its licence, so its source package is fetched too.
"""

import os
import re
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

NOTICE_NAMES = ("LICEN", "COPYING", "NOTICE", "UNLICENSE")
SOURCE_ENDINGS = (".scala", ".java", ".g")
COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
GRANT = re.compile(r"Redistribution and use|Licensed under|Permission (is hereby granted|to use)")


def is_notice(name: str) -> bool:
    return Path(name).name.upper().startswith(NOTICE_NAMES) and not name.endswith(".class")


def decoded(data: bytes) -> str:
    return data.decode("utf-8", errors="replace")


def z3_sections(requirement: str, scratch: Path) -> Iterator[str]:
    download = ["download", "--quiet", "--disable-pip-version-check", "--no-deps", "--no-binary=z3-solver"]
    environment = {**os.environ, "PIP_USER": "0", "PIP_REQUIRE_VIRTUALENV": "0"}
    subprocess.run([sys.executable, "-m", "pip", *download, requirement], cwd=scratch, env=environment, check=True)
    [package] = scratch.glob("z3*.tar.gz")
    with tarfile.open(package) as archive:
        notices = [archive.extractfile(member) for member in archive if member.isfile() and is_notice(member.name)]
        texts = [decoded(notice.read()) for notice in notices if notice]
    if not texts:
        sys.exit(f"{package.name} holds no licence")
    yield f"==== z3/z3, from {package.name}"
    yield from texts


def carried_texts(jar: Path) -> list[str]:
    """The licence files in a jar, or else the first comment of a source file that grants a licence."""
    if not jar.is_file():
        return []
    with zipfile.ZipFile(jar) as archive:
        names = sorted(archive.namelist())
        if notices := [decoded(archive.read(name)) for name in names if is_notice(name)]:
            return notices
        sources = (decoded(archive.read(name)) for name in names if name.endswith(SOURCE_ENDINGS))
        grants = (comment for source in sources for comment in COMMENT.findall(source) if GRANT.search(comment))
        return [grant] if (grant := next(grants, None)) else []


def declared_licences(pom: Path) -> Iterator[str]:
    for licence in ElementTree.parse(pom).iterfind(".//{*}license"):
        yield f"Its POM names: {licence.findtext('{*}name', '').strip()}, {licence.findtext('{*}url', '').strip()}"


def eldarica_sections(project: str, scratch: Path) -> Iterator[str]:
    (scratch / "pom.xml").write_text(project)
    copy = ["mvn", "--quiet", "--batch-mode", "dependency:copy-dependencies", "-DoutputDirectory=."]
    for options in (["-Dmdep.copyPom=true"], ["-Dclassifier=sources", "-Dmdep.failOnMissingClassifierArtifact=false"]):
        subprocess.run([*copy, *options], cwd=scratch, check=True)
    for pom in sorted(scratch.glob("*.pom")):
        yield f"==== eldarica/{pom.stem}.jar"
        yield from declared_licences(pom)
        texts = carried_texts(scratch / f"{pom.stem}.jar") or carried_texts(scratch / f"{pom.stem}-sources.jar")
        if not texts:
            print(f"warning: no package of {pom.stem} carries its licence's text", file=sys.stderr)
        yield from texts or ["No package of it carries the text."]


def solver_licences(data: Path) -> str:
    """`data` is the folder of the solvers. The file `pin` in that of each says what was installed."""
    sections = ["The solvers here are other people's work. A solver that is not listed has its licence beside it."]
    for name, read in (("z3", z3_sections), ("eldarica", eldarica_sections)):
        if (pin := data / name / "pin").is_file():
            with tempfile.TemporaryDirectory() as scratch:
                sections.extend(read(pin.read_text(), Path(scratch)))
    return "\n\n".join(sections)
