"""Decides once, from a source's sample, how all of its rows are to be read."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from corrcusum.core.errors import InputError
from corrcusum.core.names import Name
from corrcusum.reading.shape.column_kinds import find_set_aside
from corrcusum.reading.shape.long_tables import find_steps, long_roles
from corrcusum.reading.shape.roles import assign_roles, flag_columns, has_times, tell_of_roles
from corrcusum.reading.shape.states import with_states
from corrcusum.reading.shape.steady_columns import steady_text
from corrcusum.reading.shape.times import TimeReader
from corrcusum.reading.table import TIMES, Expected, ReadOptions, Roles, Source, Texts

_PROBED_LABELS = 50


class Form(Enum):
    """What a table's lines are."""

    LONG = "one for each time and key"
    TIMED = "one for each time, which its label may give"
    PLAIN = "one for each row, with no time"


class Plan(NamedTuple):
    """How to read a source."""

    form: Form
    roles: Roles
    clock: TimeReader | None  # None if the labels prove to be no times
    first_labels: Texts  # those of the sample
    flags: Name | None  # the column that `--known` names

    @property
    def is_dated_series(self) -> bool:
        """Whether it seems to be one machine's rows, with dates."""
        return self.form is Form.TIMED and self.clock is not None and self.clock.dated


def make_plan(
    source: Source, options: ReadOptions, is_known: bool, expected: Expected | None
) -> Plan:
    """Decide how to read a source, and note in its layout what a later run must do alike.

    `is_known` says that the layout is an earlier run's. `expected` has a baseline's columns.
    """
    layout = source.layout
    sample = source.sample
    if not is_known:
        layout.set_aside = find_set_aside(source, options, expected)
    form, roles = _form_and_roles(source, options, is_known, expected)
    if options.machine and form is not Form.LONG:
        roles = with_states(roles, layout, sample, options)
    tell_of_roles(layout, roles, options, source.marked)

    flags = flag_columns(roles.names, options)
    if flags and form is Form.LONG:
        raise InputError("--known cannot name a column of a long table; give it a file of periods")
    roles = roles._replace(states=[*roles.states, *((i, []) for i in flags)])

    labels = sample.joined_cells(roles.labels)
    clock = None if form is Form.PLAIN else _clock_for(labels, roles, source, options)
    plan = Plan(form, roles, clock, labels, roles.names[flags[0]] if flags else None)
    if plan.is_dated_series:  # which may yet prove to be several: see `steady_columns`
        roles = roles._replace(as_written=steady_text(roles, layout, sample))
    return plan._replace(roles=roles)


def _form_and_roles(
    source: Source, options: ReadOptions, is_known: bool, expected: Expected | None
) -> tuple[Form, Roles]:
    layout = source.layout
    sample = source.sample
    roles = assign_roles(layout, options, sample)
    is_timed = has_times(roles, layout, sample, options)
    if _may_be_long(roles, source, options, is_known, expected):
        steps = None if is_timed else find_steps(roles, layout, sample)
        if steps is not None:  # which stand for times
            layout.set_aside = sorted((dict(layout.set_aside) | {steps: TIMES}).items())
            roles = assign_roles(layout, options, sample)
            is_timed = True
        as_long_table = long_roles(roles, layout, sample, options, is_timed)
        if as_long_table:
            return Form.LONG, as_long_table
    return (Form.TIMED if is_timed else Form.PLAIN), roles


def _may_be_long(
    roles: Roles, source: Source, options: ReadOptions, is_known: bool, expected: Expected | None
) -> bool:
    """A table is wide if an earlier run took it so, or if it has just a baseline's columns."""
    if options.pivot:
        return True
    if is_known:
        return bool(source.layout.key_columns)
    return not (expected and expected.places == roles.variables and expected.names == roles.columns)


def _clock_for(
    labels: Texts, roles: Roles, source: Source, options: ReadOptions
) -> TimeReader | None:
    name = str(roles.names[roles.labels[0]])
    clock = TimeReader(labels, name, options.day_first, source.layout.dates)
    return clock if np.isfinite(clock.peek(labels[:_PROBED_LABELS])).any() else None
