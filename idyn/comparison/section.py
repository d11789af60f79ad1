"""What a report says of a comparison."""

from typing import Any

from ..core.describe.section import Section
from ..core.describe.wording import quoted
from .results import ComparisonResults


class ComparisonSection(Section):
    """The table of the results, and the method."""

    results: ComparisonResults

    def settings_that_ran(self) -> Any:
        return self.results.settings._inner()

    def method(self) -> str:
        settings, measure = self.results.settings, self.results.measure
        a, b = map(quoted, settings.labels)
        estimator = f", with {self.estimator()}," if self.results.estimator else ""
        text = (
            f"The {measure} of {settings.analysis}{estimator} was compared between {a} and {b} "
            f"over {settings._members()}."
        )
        if settings.between == "trials":
            return text
        statistic = (
            "the mean difference, with outliers clipped"
            if settings.paired
            else "the rank statistic of Brunner and Munzel"
        )
        return f"{text} The values are the groups' means, and the test was on {statistic}."
