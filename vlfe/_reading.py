"""Read waveforms and catalogues into ObsPy's objects."""

from __future__ import annotations

import obspy

from detector.common.errors import InputError
from service.catalogs import read
from service.catalogs.obspy_catalogs import to_obspy_catalog
from service.feeds.files import FileFeed
from service.formats.obspy_streams import to_stream
from service.formats.spans import merged
from vlfe._arguments import PathLike, Paths, Time, paths_of, span_between


def read_waveforms(
    paths: Paths,
    channel_tables: Paths | None = None,
    *,
    start: Time | None = None,
    end: Time | None = None,
) -> obspy.Stream:
    """Read WIN32, WIN, miniSEED or SAC, from files, folders, zip files or SDS archives.

    Samples are in counts and times in UTC. A WIN file's channels are named by the channel table
    beside it, or by `channel_tables`. Where the files give them, traces have `stats.coordinates`
    and `stats.response`.
    """
    within, files = span_between(start, end, "start and end"), paths_of(paths, "paths")
    tables = paths_of(channel_tables, "channel_tables")
    if missing := [table for table in tables if not table.is_file()]:
        raise InputError(f"{missing[0]}: no such channel table")
    feed = FileFeed(files, tables=tables)
    held = merged(span.padded(1, 1) for span in feed.spans())
    wanted = [span.clipped(within) for span in held]
    segments = [each for span in wanted if span.duration_s > 0 for each in feed.read(span)]
    return to_stream(segments, feed.stations(), feed.sac_headers())


def read_catalog(
    path: PathLike, *, start: Time | None = None, end: Time | None = None
) -> obspy.Catalog:
    """Read any earthquake list that `vlfe scan` takes, such as JMA's, from a file or a folder.

    ObsPy's events are slow to make, so give `start` and `end` for a list of a year or more.
    """
    within, files = span_between(start, end, "start and end"), paths_of(path, "path")
    if len(files) != 1:
        raise InputError(f"{path}: names {len(files)} files; give one file, or their folder")
    return to_obspy_catalog(read.read_catalog(files[0]), within)
