"""What a fleet's state has of the fleet and of each machine, and which attribute has each field.

engine/state/schema.py says how a field is added.
"""

from corrcusum.core.storage.archive import Tree
from corrcusum.core.storage.schema import (
    ANYTHING,
    AS_MADE,
    FLAG,
    INTEGER,
    LABEL,
    MAPPING,
    NUMBER,
    TEXT,
    Added,
    ListOf,
    Maybe,
    Record,
    TupleOf,
)
from corrcusum.core.storage.translation import Attributes, Constructor, Translator, Via
from corrcusum.monitoring.fleet.machine import Hashes, Machine
from corrcusum.monitoring.fleet.memory import FleetMemory, Reached
from corrcusum.monitoring.fleet.silence import Attendance, Silence
from corrcusum.monitoring.state.file import OutputLine
from corrcusum.monitoring.state.schema import FEED, load_layout, store_layout
from corrcusum.monitoring.telling.feed import FeedMemory
from corrcusum.reading.table import Place
from corrcusum.reading.text.one_line import Cells, as_text, stored_cells

STRETCHES = ListOf(TupleOf(NUMBER, NUMBER))  # of reporting, each with its first and its last time
SILENCE = Record(
    row=INTEGER,  # the machine's last before it
    label=LABEL,
    start=NUMBER,
    step=NUMBER,
    end=Maybe(NUMBER),
    end_label=LABEL,
    told=FLAG,
    closed=Added(FLAG, default=False),
)
ATTENDANCE = Record(
    times=ListOf(NUMBER),  # of the latest rows
    first=Maybe(NUMBER),
    habits=ListOf(NUMBER),  # the two longest silences
    silences=ListOf(SILENCE),  # that are still to be judged
    told=ListOf(SILENCE),
    set_back=FLAG,
    offset=Added(NUMBER, default=0.0),
    new_stretches=Added(STRETCHES, default=[]),
)
MACHINE = Record(
    name=TEXT,
    totals=MAPPING,  # of its last run
    error=TEXT,
    given=TupleOf(TEXT, TEXT),  # the hashes of that run's input and of its options
    waiting=TEXT,  # lines, with tabs between their cells
    latest=TEXT,
    lines=INTEGER,  # of the fleet's table, since the last of its own
    pulse=ATTENDANCE,
    silences=INTEGER,  # that have raised alarms
    incidents=ListOf(MAPPING),
)
FLEET = Record(
    setup=MAPPING,
    unsent=ListOf(TupleOf(TEXT, TEXT)),  # lines of output, each as text and as JSON
    undelivered=ListOf(TEXT),  # the JSON of alarms, for --on-alarm
    undelivered_events=Added(ListOf(TEXT), default=[]),  # and of events, for --on-event
    feed=Added(FEED, default=AS_MADE),
    heard=STRETCHES,
    files=MAPPING,
    layout=Added(Maybe(MAPPING), default=None),
    # In the table: an offset, its line, the header in force there, and a digest.
    place=Added(Maybe(ListOf(ANYTHING)), default=None),
    turns=Added(FLAG, default=False),
)


def store_lines(lines: list[Cells]) -> str:
    return "\n".join([*map(as_text, lines), ""])


def _load_lines(stored: str) -> list[Cells]:
    return [stored_cells(line) for line in stored.split("\n")[:-1]]


_TRANSLATOR = Translator(
    {
        SILENCE: Constructor(Silence),
        ATTENDANCE: Constructor(Attendance),
        FEED: Constructor(FeedMemory),
        MACHINE: Attributes(
            Machine,
            given=Via("hashes", store=list, load=lambda pair: Hashes(*pair)),
            waiting=Via("waiting", store=store_lines, load=_load_lines),
            latest=Via("latest", store=store_lines, load=_load_lines),
            lines="lines_since",
            pulse="attendance",
            silences="silence_alarms",
        ),
        FLEET: Attributes(
            FleetMemory,
            unsent=Via("unsent", store=list, load=lambda lines: [OutputLine(*x) for x in lines]),
            # These are copied, since the notifier's thread changes them.
            undelivered=Via("undelivered", store=list, load=list),
            undelivered_events=Via("undelivered_events", store=list, load=list),
            layout=Via(
                "layout",
                store=lambda layout: layout and store_layout(layout),
                load=lambda tree: load_layout(tree) if tree else None,
            ),
            place=Via(
                "reached",
                store=lambda reached: reached and [*reached.place, reached.digest],
                load=lambda items: Reached(Place(*items[:-1]), items[-1]) if items else None,
            ),
            turns="takes_turns",
        ),
    }
)


def store_machine(machine: Machine) -> Tree:
    return _TRANSLATOR.store(MACHINE, machine)


def load_machine(tree: Tree) -> Machine:
    return _TRANSLATOR.load(MACHINE, tree, place="a machine")


def store_memory(memory: FleetMemory) -> Tree:
    return _TRANSLATOR.store(FLEET, memory)


def load_memory(tree: Tree) -> FleetMemory:
    return _TRANSLATOR.load(FLEET, tree, FleetMemory({}), place="the fleet")
