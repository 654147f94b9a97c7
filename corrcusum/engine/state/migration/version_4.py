"""Resumes `auto` from a state of format version 4 or earlier, which had no records."""

from corrcusum.engine.auto_watch import AutoWatch


def fill_records(watch: AutoWatch) -> None:
    """Set the records from the rows that the state holds, unless it brought its own.

    Those rows have no times, so the clock begins with the rows that follow.
    """
    if not watch.links.groups:
        watch.links.adopt(watch.suppressions.told_peaks)
    if watch.scorer.records.is_filled:
        return
    normal = watch.normal
    normal.columns.review_codes(normal.memory.raw(normal.memory.first, normal.now))
    watch.scorer.records.fill(goes_on=True)
