"""`python -m benchmarks [names]`: run the named benchmarks, or all but the long ones.

A benchmark is a module of this package with a function `run()`. One that sets `ONLY_WHEN_NAMED = True` is long.
"""

import argparse
import ast
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import hardware


def discover() -> dict[str, bool]:
    """Each benchmark's name, and whether it runs by default. Nothing is imported, so no peer need be installed."""
    found = {}
    for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
        body = ast.parse(path.read_text(encoding="utf-8")).body
        if any(isinstance(node, ast.FunctionDef) and node.name == "run" for node in body):
            found[path.stem] = "ONLY_WHEN_NAMED = True" not in map(ast.unparse, body)
    return found


def main() -> int:
    known = discover()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Run benchmarks and print Markdown.")
    listing = ", ".join(name if usual else f"{name} (only when named)" for name, usual in known.items())
    parser.add_argument("names", nargs="*", help=listing)
    names = parser.parse_args().names or [name for name, usual in known.items() if usual]
    if unknown := [name for name in names if name not in known]:
        parser.error(f"no benchmark is named {', '.join(unknown)}; choose from {listing}")
    print(hardware())
    failed = [name for name in names if not _succeeds(name)]
    if failed:
        print(f"\nFailed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def _succeeds(name: str) -> bool:
    """Run one benchmark in a process of its own, so that none inherits another's imports or memory."""
    print(f"\n## {name}\n\n`python -m benchmarks {name}`", flush=True)
    command = [sys.executable, "-c", f"from benchmarks.{name} import run; run()"]
    return subprocess.run(command, cwd=Path(__file__).parent.parent, check=False).returncode == 0


if __name__ == "__main__":
    sys.exit(main())
