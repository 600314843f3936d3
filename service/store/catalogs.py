"""Keep a copy of each catalogue, and screen again the events that a change can touch."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from sqlalchemy import ColumnElement, bindparam, select, true

from detector.common.times import EPOCH, Span
from detector.screening.catalog import Earthquake
from detector.screening.completeness import Scope
from detector.screening.verdicts import relevant_span, smallest_explanation
from service.catalogs.half_written import Difference
from service.catalogs.update import UNNAMED, Update
from service.formats.spans import without
from service.store.database import upsert
from service.store.revisions import standing
from service.store.runs import Run, Transaction
from service.store.tables import catalogs, earthquakes, events
from service.store.verdicts import COVERAGE, EARTHQUAKE_COLUMNS, scope_of, screen_again

_AT_ONCE = 500

# A row, and the part of the catalogue that it came under.
_Entry = tuple[str, Earthquake]


def keep_catalogs(run: Run, names: Sequence[str], *, drop_others: bool = True) -> None:
    """Make these the run's catalogues, in this order. One dropped explains no more events."""
    with run.transaction() as transaction:
        connection = transaction.connection
        for position, name in enumerate(names):
            row = {"run_id": run.id, "name": name, "position": position, "size": 0, "complete": []}
            upsert(connection, catalogs, row, "position", key=("run_id", "name"))
        others = (catalogs.c.run_id == run.id) & catalogs.c.name.not_in(names)
        if drop_others and (keys := connection.scalars(select(catalogs.c.key).where(others)).all()):
            connection.execute(earthquakes.delete().where(earthquakes.c.catalog_key.in_(keys)))
            connection.execute(catalogs.delete().where(others))
            screen_again(transaction)


def save_catalog(
    run: Run,
    name: str,
    update: Update,
    until: datetime | None = None,
    *,
    provable: bool = True,
    approve: Callable[[Difference], None] = lambda _: None,
) -> int:
    """Change the copy of a catalogue that is kept, and return how many verdicts changed.

    One that is not `provable` loses whatever coverage it had gathered. `approve` sees the change
    before it is made, and may raise to keep the copy as it is.
    """
    with run.transaction() as transaction:
        mine = _named(run, name)
        before = transaction.connection.execute(select(catalogs).where(mine)).one()
        covered, old_scope = COVERAGE.validate_python(before.complete), scope_of(before)
        kept = covered if provable and not update.whole else ()
        complete = without([*kept, *update.complete], update.holes)
        scope = update.scope or old_scope
        scope = scope if update.whole else scope.with_cells_of(old_scope)
        stored, wanted = _stored_rows(transaction, before.key, update), _wanted_rows(update)
        gone = [entry for entry in stored if entry not in wanted]
        new = [entry for entry in wanted if entry not in stored]
        approve(Difference(_times(stored), _times(wanted), len(gone), len(new), covered, complete))
        _write_rows(transaction, before.key, [stored[entry] for entry in gone], new)
        content = {"complete": complete, "scope": scope, "size": before.size + len(new) - len(gone)}
        reading = {"loaded_at": transaction.now, "read_until": until or before.read_until}
        changed = catalogs.update().where(mine).values(error=update.error, **content, **reading)
        transaction.connection.execute(changed)
        # Having any coverage changes what an unsized row means, and lost rows change reasons.
        if (bool(covered), bool(old_scope.lost_rows)) != (bool(complete), bool(scope.lost_rows)):
            return screen_again(transaction)
        times = _times([*gone, *new]) + _moved_edges(covered, complete)
        return _screen_near(transaction, times) + _screen_rescoped(transaction, old_scope, scope)


def _screen_near(transaction: Transaction, times: Sequence[datetime]) -> int:
    """Screen the events that a change between the first and the last of these times can touch."""
    if not times:
        return 0
    reach = relevant_span(EPOCH, transaction.run.science.screening)
    first, last = min(times) - (reach.end - EPOCH), max(times) + (EPOCH - reach.start)
    return screen_again(transaction, events.c.origin_time.between(first, last))


def _screen_rescoped(transaction: Transaction, before: Scope, after: Scope) -> int:
    """An inferred scope shifts with every new row, but seldom so that a verdict changes."""
    if before == after:
        return 0
    query = select(*events.c["key", "latitude", "longitude", "raw_magnitude"]).where(
        standing(transaction), events.c.automatic_classification.in_(["vlfe", "candidate"])
    )
    keys = []
    for key, *place, magnitude in transaction.connection.execute(query).all():
        source = (*place, smallest_explanation(magnitude, transaction.run.science.screening))
        if before.shortfall(*source) != after.shortfall(*source):
            keys.append(key)
    return sum(
        screen_again(transaction, events.c.key.in_(keys[at : at + _AT_ONCE]))
        for at in range(0, len(keys), _AT_ONCE)
    )


def save_catalog_error(run: Run, name: str, error: str, until: datetime | None = None) -> None:
    """Note that a catalogue cannot be read. Its last good copy stays in use."""
    values = {"error": error, "read_until": until} if until else {"error": error}
    run.write(catalogs.update().where(_named(run, name)).values(values))


def read_until(run: Run, name: str) -> datetime | None:
    """How much of the processed time a catalogue's server has been asked for."""
    time: datetime | None = run.scalar(select(catalogs.c.read_until).where(_named(run, name)))
    return time


def _named(run: Run, name: str) -> ColumnElement[bool]:
    return (catalogs.c.run_id == run.id) & (catalogs.c.name == name)


def _stored_rows(transaction: Transaction, catalog_key: int, update: Update) -> dict[_Entry, int]:
    """The key of each stored row that an update speaks for."""
    query = select(earthquakes.c.key, earthquakes.c.part, *EARTHQUAKE_COLUMNS).where(
        earthquakes.c.catalog_key == catalog_key
    )
    return {
        (part, Earthquake(*row)): key
        for condition in _replaced(update)
        for key, part, *row in transaction.connection.execute(query.where(condition))
    }


def _wanted_rows(update: Update) -> dict[_Entry, None]:
    return dict.fromkeys(
        (part, _storable(quake)) for part, quakes in update.parts.items() for quake in quakes
    )


def _times(entries: Iterable[_Entry]) -> list[datetime]:
    return [quake.origin_time for _, quake in entries]


def _write_rows(
    transaction: Transaction, catalog_key: int, gone: Sequence[int], new: Sequence[_Entry]
) -> None:
    execute = transaction.connection.execute
    if gone:
        delete = earthquakes.delete().where(earthquakes.c.key == bindparam("gone"))
        execute(delete, [{"gone": key} for key in gone])
    if new:
        rows = [
            {"part": part, **{c.name: getattr(quake, c.name) for c in EARTHQUAKE_COLUMNS}}
            for part, quake in new
        ]
        execute(earthquakes.insert().values(catalog_key=catalog_key), rows)


def _replaced(update: Update) -> Iterator[ColumnElement[bool]]:
    part, time = earthquakes.c.part, earthquakes.c.origin_time
    if update.whole:
        yield true()
        return
    named = [name for name in update.parts if name != UNNAMED]
    for at in range(0, len(named), _AT_ONCE):
        yield part.in_(named[at : at + _AT_ONCE])
    for span in update.within:
        yield (part == UNNAMED) & (time >= span.start) & (time < span.end)


def _storable(quake: Earthquake) -> Earthquake:
    """PostgreSQL refuses the NUL with which some files pad their text."""
    return replace(quake, region=quake.region.replace("\0", "")) if "\0" in quake.region else quake


def _moved_edges(before: Sequence[Span], after: Sequence[Span]) -> list[datetime]:
    """Coverage can differ only between the first and the last of these times."""
    edges: Counter[datetime] = Counter()
    for sign, spans in ((1, before), (-1, after)):
        for span in spans:
            edges[span.start] += sign
            edges[span.end] -= sign
    # Time beyond an old end can turn into a hole, or back, without any edge moving near it.
    ends = [(spans[0].start, spans[-1].end) for spans in (before, after) if spans]
    moved = [time for pair in zip(*ends, strict=True) if len(set(pair)) > 1 for time in pair]
    return moved + [time for time, balance in edges.items() if balance]
