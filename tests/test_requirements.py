"""What pip picks on the platforms that the tests do not run on."""

from importlib import metadata

import pytest
from packaging.requirements import Requirement


@pytest.mark.parametrize(
    ("system", "machine", "package", "version", "is_allowed"),
    [
        ("darwin", "x86_64", "numba", "0.62.1", True),
        ("darwin", "x86_64", "numba", "0.63.0", False),  # it has no wheel
        ("darwin", "arm64", "numba", "0.63.0", True),
        ("win32", "AMD64", "numpy", "1.26.4", False),
    ],
)
def test_the_bounds_follow_the_platform(system, machine, package, version, is_allowed):
    platform = {"sys_platform": system, "platform_machine": machine, "extra": ""}
    bounds = [
        requirement.specifier
        for requirement in map(Requirement, metadata.requires("idyn"))
        if requirement.name == package
        and (not requirement.marker or requirement.marker.evaluate(platform))
    ]
    assert all(version in bound for bound in bounds) == is_allowed
