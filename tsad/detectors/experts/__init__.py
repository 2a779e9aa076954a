"""Detectors that each know one kind of fault, and how large chance makes it."""

EXPERTS = {
    "expected_value": "detectors.experts.expected_value:ExpectedValue",
    "joint": "detectors.experts.joint:Joint",
}
