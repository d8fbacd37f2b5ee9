"""`gpuapsp doctor`."""

import sys
from typing import Any

import click

from gpuapsp._cli.options import json_option
from gpuapsp._cli.report import Report
from gpuapsp._core.machine import format_size
from gpuapsp._engine.doctor import examine


def _rates(rates: dict[str, Any]) -> str:
    updates = ", ".join(f"{name} {rate / 1e9:,.1f}" for name, rate in rates["updates"].items())
    return (
        f"G updates a second: {updates}; memory {rates['memory'] / 1e9:,.1f} GB/s; "
        f"to the host {rates['transfer'] / 1e9:,.1f} GB/s; a launch {rates['launch'] * 1e6:,.0f} us"
    )


@click.command()
@click.option("--save", is_flag=True, help="Keep each GPU's measured rates for the planner.")
@json_option
def doctor(save: bool, as_json: bool) -> None:
    """Report what can run here, test every kernel against the reference, and measure speeds.

    The first run on a GPU compiles all kernels, which can take a minute. The exit status is 1 if a
    kernel gave a wrong answer.

    \b
    Examples:
      gpuapsp doctor
      gpuapsp doctor --save --json
    """
    report, facts = Report(as_json), examine(save)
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
        if senders := ", ".join(map(str, backend.get("corrupts_copies_from", ()))):
            report.add(
                "peers",
                f"direct copies from device {senders} to device {backend['device']} arrive "
                "corrupted, so they go through the host; check the IOMMU and ACS settings",
            )
        if rates := backend.get("rates"):
            report.add("rates", _rates(rates))
        if backend.get("saved_to"):
            report.add("saved", backend["saved_to"])
    if save and not any(backend.get("saved_to") for backend in facts["backends"]):
        report.add("note", "no rates were saved, since no GPU passed its checks")
    report.close()
    sys.exit(int(any(backend.get("failed") for backend in facts["backends"])))
