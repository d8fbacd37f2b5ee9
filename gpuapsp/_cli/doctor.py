"""`gpuapsp doctor`."""

import sys

import click

from gpuapsp._cli.options import json_option
from gpuapsp._cli.report import Report
from gpuapsp._core.machine import format_size
from gpuapsp._engine.doctor import examine


@click.command()
@json_option
def doctor(as_json: bool) -> None:
    """Report what can run here, test every kernel against the reference, and time the product.

    The first run on a GPU compiles all kernels, which can take a minute. The exit status is 1 if a
    kernel gave a wrong answer.

    \b
    Examples:
      gpuapsp doctor
      gpuapsp doctor --json
    """
    report, facts = Report(as_json), examine()
    machine = f"{facts['cores']} cores, {format_size(facts['memory_bytes'])} available"
    report.add("gpuapsp", f"{facts['version']}; {machine}", **facts)
    for backend in facts["backends"]:
        if not backend["available"]:
            report.add(backend["name"], f"not available: {backend['reason']}")
            continue
        parts = []
        if "instruction_set" in backend:
            others = ", ".join(facts["instruction_sets"])
            parts.append(
                f"{backend['instruction_set']} (of {others}), {backend['threads']} threads"
            )
        if "device" in backend:
            card = "device {device}, {model}, capability {capability}".format(**backend)
            parts.append(f"{card}, {format_size(backend['free_bytes'])} free")
        wrong = ", ".join(backend["failed"])
        parts.append(f"WRONG in {wrong}" if wrong else f"all {backend['checks']} checks pass")
        parts.append(f"{backend['updates_per_second'] / 1e9:,.1f} G float32 updates a second")
        report.add(backend["name"], "; ".join(parts))
    report.close()
    sys.exit(int(any(backend.get("failed") for backend in facts["backends"])))
