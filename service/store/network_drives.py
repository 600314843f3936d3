"""Find out whether a file is on a network drive, where SQLite is not safe."""

from __future__ import annotations

import re
from pathlib import Path

_MOUNT_TABLE = Path("/proc/self/mounts")
# File systems that are shared between machines, or between a virtual machine and its host.
_SHARED = re.compile(
    r"nfs4?|cifs|smb3|smbfs|afs|ceph|glusterfs|lustre|gpfs|beegfs|panfs|davfs|9p|drvfs|vboxsf|"
    r"virtiofs|fuse\.(sshfs|glusterfs|ceph-fuse|rclone|s3fs|gcsfuse|juicefs|vmhgfs-fuse)"
)


def network_file_system(path: Path) -> str | None:
    """The type of the network file system that holds `path`, which need not exist yet.

    It is None for a local disk, and on systems other than Linux, which have no such mount table.
    """
    try:
        table, real = _MOUNT_TABLE.read_text(errors="surrogateescape"), path.resolve()
    except (OSError, RuntimeError):
        return None
    # A later mount on the same folder hides an earlier one.
    rows = (line.split(" ") for line in table.split("\n"))
    kinds = {Path(_unescaped(row[1])): row[2] for row in rows if len(row) > 2}
    kind = next((kinds[place] for place in (real, *real.parents) if place in kinds), "")
    return kind if _SHARED.fullmatch(kind) else None


def _unescaped(folder: str) -> str:
    """The table writes spaces and the like as a backslash and three octal digits."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), folder)
