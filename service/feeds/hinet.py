"""Waveforms from NIED's download service, through HinetPy and without NIED's programs."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from detector.common.errors import InputError
from detector.common.stations import Station
from detector.common.times import Span
from service.config.sources import WaveformSettings
from service.feeds.base import FeedError
from service.feeds.files import FileFeed
from service.feeds.polled import Pace, PolledFeed
from service.feeds.web import hidden, shown
from service.formats.sources import MAX_WAVEFORM_ZIP_BYTES
from service.formats.text import MIB, check_size
from service.formats.values import JST

# NIED's data end two hours before now. A retry downloads every channel again, so retries are rare.
_PACE = Pace(lag_s=7500, every_s=600, retry_s=3600, longest_retry_s=86400)
_MISSING_SHARE_TO_RETRY = 0.05
_CHANNEL_MINUTES = 12000
# F-net also has a cap of 55 MB, at HinetPy's estimate of 8.87 kB for a channel's minute.
_FNET_CHANNEL_MINUTES = 6200
_STATUS_POLL_S = 5
_PAUSE_AFTER_FAILURE_S = 300


class HinetFeed(PolledFeed):
    """Sends one request at a time, for the whole network and within the service's size limits.

    HinetPy's own download needs catwin32 and unpacks into the working directory, so HinetPy is used
    only to log in and place the request. That relies on its private methods, which is why its
    version is pinned.
    """

    def __init__(
        self, settings: WaveformSettings, stations: Sequence[Station], clock: Callable[[], datetime]
    ) -> None:
        networks = _hinetpy().NETWORK
        if settings.network not in networks:
            raise InputError("waveforms.network: should be one of HinetPy's codes, such as 0103")
        super().__init__(settings.buffer_mb, clock, _PACE)
        self._settings, self._name = settings, shown(settings.address)
        self._stations = {station.id for station in stations}
        network = networks[settings.network]
        self._oldest = network.starttime.replace(tzinfo=JST)
        most = _FNET_CHANNEL_MINUTES if settings.network.startswith("0103") else _CHANNEL_MINUTES
        self._request_s = 60 * min(max(most // (network.channels or most), 1), 60)
        self._client: Any = None
        self._failure: tuple[datetime, str] | None = None

    def extent(self) -> Span:
        return Span(self._oldest, super().extent().end)

    def has_data(self, span: Span) -> bool:
        """Always true, since the only way to find out is to download the data."""
        return True

    def _download(self, steps: Sequence[Span]) -> None:
        for step in filter(self._due, steps):
            if step.start >= self._oldest and self._lacks_much(step):
                for part in step.split(self._request_s):
                    self._request(part)
            self._note(step)

    def _lacks_much(self, span: Span) -> bool:
        channels = self._buffer.channels()
        missing_s = sum(gap.duration_s for c in channels for gap in self._buffer.gaps(c, span))
        return missing_s >= _MISSING_SHARE_TO_RETRY * len(channels) * span.duration_s

    def _request(self, span: Span) -> None:
        """Download a span into the buffer. After a failure, pause and then log in again."""
        if self._failure:
            failed_at, message = self._failure
            if (self._clock() - failed_at).total_seconds() < _PAUSE_AFTER_FAILURE_S:
                raise FeedError(message)
        with TemporaryDirectory(prefix="vlfe-hinet-") as folder:
            path = Path(folder, "reply.zip")
            try:
                self._save(span, path)
                for segment in FileFeed([path]).read(span):
                    if segment.station_id in self._stations:
                        self._buffer.add(segment)
            except (OSError, InputError) as error:
                password = self._login()[1]
                cause = hidden(str(error).replace(str(path), "reply"), [password, password[:12]])
                self._client, self._failure = None, (self._clock(), f"{self._name}: {cause}")
                raise FeedError(self._failure[1]) from None

    def _save(self, span: Span, path: Path) -> None:
        settings = self._settings
        client = self._client = self._client or self._log_in()
        start, minutes = span.start.astimezone(JST), round(span.duration_s / 60)
        if not (number := client._request_cont_waveform(settings.network, start, minutes)):
            raise InputError("the service refused the request, or did not prepare it in time")
        deadline = time.monotonic() + settings.deadline_s
        options = {"data": {"id": number}, "stream": True, "timeout": settings.timeout_s}
        with (
            client.session.post(client._CONT_DOWNLOAD, **options) as reply,
            path.open("wb") as file,
        ):
            reply.raise_for_status()
            for chunk in reply.iter_content(MIB // 16):
                file.write(chunk)
                check_size(file.tell(), MAX_WAVEFORM_ZIP_BYTES, "reply")
                if time.monotonic() > deadline:
                    raise InputError("the reply did not end before the deadline")

    def _log_in(self) -> Any:
        settings = self._settings
        client = _hinetpy().Client(
            timeout=settings.timeout_s,
            retries=1,
            sleep_time_in_seconds=min(_STATUS_POLL_S, settings.deadline_s / 10),
            max_sleep_count=max(10, int(settings.deadline_s / _STATUS_POLL_S)),
        )
        usual, base = client._AUTH, settings.address.rstrip("/") + "/"
        for page in ("_AUTH", "_CONT_REQUEST", "_CONT_STATUS", "_CONT_DOWNLOAD"):
            setattr(client, page, base + getattr(client, page).removeprefix(usual))
        try:
            client.login(*self._login())
        except AttributeError:  # HinetPy found neither the log-in nor the log-out button
            raise InputError("the reply is not the log-in page") from None
        return client

    def _login(self) -> tuple[str, str]:
        return self._settings.login or ("", "")


def _hinetpy() -> Any:
    try:
        import HinetPy
    except ImportError:
        raise InputError("waveforms.kind: hinet needs `pip install 'vlfe[hinet]'`") from None
    logging.getLogger("HinetPy").setLevel(logging.CRITICAL)
    return HinetPy
