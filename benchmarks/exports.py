"""Converting a hospital's export, of which over nine tenths gives no row."""

from pathlib import Path

from benchmarks.measuring import Command, convert, generated, largest_process_mib, medians, peer, show


def _convert(subjects: int, scratch: Path) -> Command:
    config = scratch / "hospital.toml"
    config.write_text('[cohort]\ngroup = "cohort"\n')
    return convert(generated("hospital", subjects, scratch), scratch, "--config", config)


def hospital(scratch: Path) -> None:
    commands = {
        "own": _convert(1000, scratch),
        "duckdb": peer("hospital", generated("hospital", 1000, scratch), scratch),
    }
    times = medians(commands, 5)
    ratio = times["own"] / times["duckdb"]
    show("A hospital's export of 1,000 subjects", f"{times['own']:.2f} s")
    show(f"  time against the duckdb peer ({times['duckdb']:.2f} s)", f"{ratio:.2f} times", "at most 2", ratio <= 2)


def hospital_scale(scratch: Path) -> None:
    times = medians({"small": _convert(1000, scratch), "large": _convert(10_000, scratch)}, 3)
    ratio = times["large"] / times["small"]
    what = f"10,000 subjects ({times['large']:.1f} s) against 1,000 ({times['small']:.2f} s)"
    show(what, f"{ratio:.1f} times", "at most 11", ratio <= 11)
    for subjects, most in ((1000, None), (3000, 600), (10_000, None)):
        memory = largest_process_mib(_convert(subjects, scratch))
        target = (f"at most {most}", memory <= most) if most else ()
        show(f"  largest process at {subjects:,} subjects", f"{memory:,.0f} MiB", *target)


def value_sets(scratch: Path) -> None:
    commands = {}
    for size in (10, 100_000):
        codes, config = scratch / f"codes-{size}.csv", scratch / f"codes-{size}.toml"
        # No record has these codes, so both runs write the same rows.
        codes.write_text("name,code\n" + "".join(f"outcome,made-up-{number}\n" for number in range(size)))
        config.write_text(
            f'[cohort]\ngroup = "cohort"\n[tables]\nvalue_sets = "{codes.name}"\n[[events]]\nset = "outcome"\n'
        )
        commands[str(size)] = convert(generated("hospital", 1000, scratch), scratch, "--config", config)
    times = medians(commands, 3)
    what = f"A value set of 100,000 codes ({times['100000']:.1f} s) against 10 ({times['10']:.1f} s)"
    show(what, f"{times['100000'] / times['10']:.2f} times")


def registry(scratch: Path) -> None:
    """A third of its infants are linked by their mother's name, which must not compare each with each."""
    folders = {str(size): generated("registry", size, scratch) for size in (500, 5000)}
    commands = {size: convert(one / "export", scratch, "--config", one / "study.toml") for size, one in folders.items()}
    times = medians(commands, 3)
    ratio = times["5000"] / times["500"]
    what = f"A registry of 5,000 women ({times['5000']:.1f} s) against 500 ({times['500']:.1f} s)"
    show(what, f"{ratio:.1f} times", "at most 11", ratio <= 11)


def attachment(scratch: Path) -> None:
    for shape in ("json", "xml"):
        paths = {str(size): generated("attachment", size, scratch, f".{shape}") for size in (15, 60)}
        times = medians({size: convert(path, scratch) for size, path in paths.items()}, 3)
        ratio = times["60"] / times["15"]
        what = f"A 60 MB attachment in {shape} ({times['60']:.2f} s) against 15 MB"
        show(what, f"{ratio:.2f} times", "at most 4", ratio <= 4)
