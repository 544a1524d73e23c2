"""The promised surfaces, as text files with a line for each thing.

`python -m tests.compatibility.pins` adds what is new to them. It never drops a promise.
"""

import sys
from pathlib import Path

from tests.compatibility.surfaces import REQUIRED, SURFACES


def read_pins(name):
    surface = {}
    for line in _file(name).read_text(encoding="utf-8").splitlines():
        thing, _, members = line.partition(" ->")
        pairs = (member.partition("=") for member in members.split())
        surface[thing] = {member: set(traits.split("|")) - {""} for member, _, traits in pairs}
    return surface


def write_pins(name, surface):
    lines = []
    for thing, members in sorted(surface.items()):
        words = (f"{m}={'|'.join(sorted(traits))}".rstrip("=") for m, traits in members.items())
        lines.append(" ".join([thing, "->", *sorted(words)]) + "\n")
    _file(name).write_text("".join(lines), encoding="utf-8")


def broken_promises(pinned, present):
    """All that would stop a caller who relies on `pinned`."""
    faults = []
    for thing, members in pinned.items():
        if thing not in present:
            faults.append(f"{thing} is gone")
            continue
        for member, traits in members.items():
            if member not in present[thing]:
                faults.append(f"{thing}: {member} is gone")
            elif lost := traits - present[thing][member] - {REQUIRED}:
                faults.append(f"{thing}: {member} is no longer {', '.join(sorted(lost))}")
        for member, traits in present[thing].items():
            if REQUIRED in traits and REQUIRED not in members.get(member, ()):
                faults.append(f"{thing}: {member} is newly required")
    return faults


def _file(name):
    return Path(__file__).with_name(f"{name}.txt")


def main():
    for name, describe in SURFACES.items():
        present = describe()
        if _file(name).exists() and (faults := broken_promises(read_pins(name), present)):
            sys.exit("\n".join([f"{name}.txt is left as it is, because:", *faults]))
        write_pins(name, present)


if __name__ == "__main__":
    main()
