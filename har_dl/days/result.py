"""Minutes of each activity for each person and local day."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from har_dl.days.nonwear import NonwearRule
from har_dl.days.page import PAGE_BEGINNING, render_days
from har_dl.days.person import MISSING, NOT_WORN, RECORDED, Person
from har_dl.files import StrPath, check_replaceable, write_csv, write_text
from har_dl.messages import counted, listing
from har_dl.recognition.timeline import Timeline

if TYPE_CHECKING:
    import pandas as pd


class Row(NamedTuple):
    date: str
    activity: str
    minutes: float
    status: str
    subject: str


@dataclass(frozen=True, eq=False)
class Days:
    """What each person did on each local day, as `predict_days` found it.

    Attributes
    ----------
    timelines : list of Timeline
        One for each recording, as `predict` gives them.
    activities : tuple of str
        The model's classes, and `unknown` if any window was called that.
    warnings : list of str
        What was doubted on the way. The page shows them too.

    Examples
    --------
    >>> days = har_dl.predict_days("general", "week.csv", timezone="Europe/Berlin")
    >>> days.to_html("week.html")
    """

    timelines: list[Timeline]
    activities: tuple[str, ...]
    warnings: list[str]
    people: list[Person]
    rule: NonwearRule
    model: str

    def __repr__(self) -> str:
        days = sum(len(each.days()) for each in self.people)
        return f"Days({counted(days, 'day')} of {listing((each.name for each in self.people), 6)})"

    def rows(self) -> Iterator[Row]:
        kinds = [*((each, RECORDED) for each in self.activities), (NOT_WORN, NOT_WORN), (MISSING, MISSING)]
        for person in self.people:
            for day in person.days():
                # Rounding the running total keeps the sum at the day's length.
                hundredths = np.diff(np.round(np.cumsum(day.seconds) / 0.6), prepend=0)
                for (activity, status), count in zip(kinds, hundredths.tolist(), strict=True):
                    # A day with no data must not pull down a mean with zeros.
                    if status == MISSING or not day.is_empty:
                        yield Row(day.date.isoformat(), activity, count / 100, status, person.name)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each person, day and activity.

        Returns
        -------
        pandas.DataFrame
            The columns are `date`, `activity`, `minutes`, `status` and `subject`. The status is "recorded"
            for an activity, and "not worn" or "missing" for the rest of the day. No minute is in two rows.

        Examples
        --------
        >>> days.to_frame().pivot(index=["subject", "date"], columns="activity", values="minutes")
        """
        import pandas as pd

        return pd.DataFrame(self.rows(), columns=Row._fields)

    def to_csv(self, path: StrPath) -> None:
        """Write the rows of `to_frame`.

        Parameters
        ----------
        path : str or path
            The file to write. An earlier table of days there is replaced; any other file is not.

        Examples
        --------
        >>> days.to_csv("daily.csv")
        """
        check_daily_path(path)
        write_csv(path, [Row._fields, *self.rows()])

    def to_html(self, path: StrPath) -> None:
        """Write one page that needs no other file, with a strip and a bar for each day.

        Parameters
        ----------
        path : str or path
            The file to write. An earlier page of days there is replaced; any other file is not.

        Examples
        --------
        >>> days.to_html("week.html")
        """
        check_report_path(path)
        write_text(path, render_days(self.people, self.activities, self.rule, self.model, self.warnings))


def check_daily_path(path: StrPath) -> None:
    check_replaceable(path, ",".join(Row._fields), "a table of days")


def check_report_path(path: StrPath) -> None:
    check_replaceable(path, PAGE_BEGINNING, "a page of days")
