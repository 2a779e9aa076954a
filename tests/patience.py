"""Tests of a time limit that hold on a machine of any speed, however busy."""


def with_enough_time(attempt, suffices):
    """The result of ``attempt(seconds)`` at the first of ever longer limits that ``suffices``.

    No fixed limit is both quick to wait out and sure to let honest work finish.
    """
    for seconds in (2, 8, 32, 128):
        if suffices(result := attempt(seconds)):
            break
    return result
