#!/usr/bin/env python3
"""Prints the licences of the crates that are compiled into the node, its runtimes and its page."""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parent.parent
NOTICE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.IGNORECASE)
SHIPPED = ["mortise-node", "mortise-reference", "mortise-template", "mortise-verifier"]


def cargo(*arguments: str) -> str:
    return subprocess.check_output(["cargo", *arguments, "--locked"], cwd=ROOT, text=True)


def main() -> None:
    roots = [f"--package={name}" for name in SHIPPED]
    tree = cargo("tree", *roots, "--target=all", "--edges=normal,no-proc-macro", "--prefix=none")
    shipped = {" ".join(line.split()[:2]) for line in tree.splitlines()}
    # Most crates share their texts, and some bundle a C library with one of its own.
    crates_by_text = defaultdict(list)
    for package in json.loads(cargo("metadata", "--format-version=1"))["packages"]:
        name = f"{package['name']} v{package['version']}"
        if name not in shipped or package["source"] is None:
            continue
        files = sorted(Path(package["manifest_path"]).parent.rglob("*"))
        notices = [it for it in files if it.is_file() and NOTICE.match(it.name)]
        texts = {it.read_text(errors="replace").strip() for it in notices if it.suffix != ".rs"}
        terms = f"Licensed under {package['license']}. The package has no copy of that text."
        for text in sorted(texts) or [terms]:
            crates_by_text[text].append(" ".join([name, package["repository"] or ""]).strip())
    for text, crates in crates_by_text.items():
        print("=" * 80, *crates, "", text, "", sep="\n")


if __name__ == "__main__":
    main()
