"""Save a result with its report."""

from pathlib import Path

from eqframe.errors import InputError
from eqframe.progress import stage
from eqframe.results.result import Result
from eqframe.results.store import write_result


def save_result(result: Result, folder: str | Path, report: bool = True) -> None:
    """Write a result's folder, all at once or not at all. A folder that holds anything but a result is refused.

    Args:
        result: From `run` or `load_result`.
        folder: Where to put it.
        report: Whether to add the HTML page and the figures.
    """
    extras: dict[str, bytes] = {}
    if report:
        from eqframe.report.page import report_files  # matplotlib takes a second to import

        try:
            with stage("draw the report"):
                extras = report_files(result)
        except InputError as error:
            write_result(result, Path(folder), {})
            raise InputError(f"{error} The tables are saved in {folder}, without a report.") from error
    with stage("save"):
        write_result(result, Path(folder), extras)
