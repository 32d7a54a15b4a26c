"""The report of `verify` as JUnit XML, which CI services display."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .report import Verification

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit(outcome: Verification | str) -> str:
    """A test case for each check, or a single one for the error that kept them from running."""
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", name="rankline verify")

    def add(group: str, name: str, verdict: str, text: str | None) -> None:
        case = SubElement(suite, "testcase", classname=group, name=name)
        if text:
            SubElement(case, verdict, message=text.partition("\n")[0]).text = text

    if isinstance(outcome, str):
        add("rankline verify", "build and run", "error", outcome)
    else:
        for check in outcome.checks:
            add(check.core, check.name, "failure", check.problem)
        for name in outcome.skipped:
            add(outcome.checks[-1].core, name, "skipped", "left out by --checks or --skip")
        SubElement(suite, "system-out").text = str(outcome)
    counts = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for element in (root, suite):
        element.attrib |= {key: str(len([*suite.iter(tag)])) for key, tag in counts.items()}
    indent(root)
    text = _NOT_XML.sub("?", tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
