"""What one reading of a catalogue's source changes in the stored copy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

from detector.common.times import Span
from detector.screening.catalog import Catalog, Earthquake
from detector.screening.completeness import Scope
from service.catalogs.bulletins import Bulletin, combine, parse_bulletin_list
from service.catalogs.coverage import Declared
from service.catalogs.listing import Ending
from service.catalogs.read import ReadCatalog
from service.config.sources import CatalogSettings
from service.formats.spans import without
from service.formats.text import decode

ALWAYS = Span(datetime(1, 1, 2, tzinfo=UTC), datetime(9999, 1, 1, tzinfo=UTC))
UNNAMED = ""


@dataclass(frozen=True)
class Update:
    """Rows by part: a page, or an event with an id. A part that is absent stays as it is stored.

    Rows of the UNNAMED part replace only those `within` a time, and `complete` adds to the stored
    coverage, unless the update is `whole`: then nothing else stays. `holes` are taken out of it.
    Without a `scope`, the stored one stays. `error` is why some was unread. `ending` and `written`
    tell whether a file may have been caught half-written.
    """

    parts: Mapping[str, Sequence[Earthquake]] = field(default_factory=dict)
    complete: Sequence[Span] = ()
    within: Sequence[Span] = ()
    whole: bool = False
    error: str | None = None
    scope: Scope | None = None
    holes: Sequence[Span] = ()
    ending: Ending = "whole"
    written: datetime | None = None

    @classmethod
    def mirroring(cls, catalog: Catalog) -> Update:
        parts = {UNNAMED: catalog.earthquakes}
        return cls(parts, catalog.complete, whole=True, scope=catalog.scope)

    @classmethod
    def of_list(
        cls, catalog: ReadCatalog, *, rolling: bool, written: datetime | None = None
    ) -> Update:
        """If it is `rolling`, rows older than its first have aged out, and were not deleted."""
        mirror = cls.mirroring(catalog)
        update = replace(mirror, holes=catalog.holes, ending=catalog.ending, written=written)
        starts = [quake.origin_time for quake in catalog.earthquakes[:1]]
        starts += [span.start for span in catalog.complete]
        within = [Span(min(starts), ALWAYS.end)] if starts else []
        return replace(update, within=within, whole=False) if rolling else update

    @classmethod
    def reporting(cls, bulletins: Iterable[Bulletin], error: str | None = None) -> Update:
        """Each event as last reported. A cancelled one is a part without rows."""
        events: dict[str, list[Bulletin]] = {}
        for bulletin in bulletins:
            if bulletin.earthquake or bulletin.cancels:
                events.setdefault(f"event {bulletin.event_id}", []).append(bulletin)
        return cls({part: combine(reports) for part, reports in events.items()}, error=error)


def bulletin_list(data: bytes, name: str) -> Update | None:
    """JMA's list.json, if that is what this is."""
    if not data[:64].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"["):
        return None
    return Update.reporting(parse_bulletin_list(decode(data, name), name))


def declared_in(settings: CatalogSettings) -> Declared:
    holes = tuple(Span(*hole) for hole in settings.holes)
    return Declared(bool(settings.complete), settings.area, settings.min_magnitude, holes)


def covering(
    read: Callable[[Span | None], ReadCatalog], settings: CatalogSettings, written: datetime
) -> ReadCatalog:
    """Read a list with the coverage that the config gives it, which ends when it was `written`.

    `read` takes a coverage, and grants it only to a form that can be complete.
    """
    catalog = read(ALWAYS if settings.is_bounded else None)
    if not (settings.is_bounded and catalog.complete):
        return catalog
    times = [quake.origin_time for quake in catalog.earthquakes] or [written]
    end = written - timedelta(seconds=settings.delay_s or 0)
    if settings.end or settings.delay_s is None:
        end = min(end, settings.end or times[-1])
    span = Span(settings.start or times[0], end)
    return replace(catalog, complete=tuple(without([span], catalog.holes)))
