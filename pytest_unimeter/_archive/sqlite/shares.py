"""Tell whether a folder is on a network share, where SQLite's locks cannot be trusted."""

import re
import sys
from pathlib import Path

_NETWORK_FILE_SYSTEMS = {
    *("nfs", "nfs4", "cifs", "smb3", "smbfs", "afpfs", "webdav", "davfs", "afs", "ceph", "lustre"),
    *("glusterfs", "fuse.glusterfs", "fuse.ceph-fuse", "fuse.gvfsd-fuse"),
    *("fuse.sshfs", "fuse.rclone", "fuse.s3fs"),
    # A host's folder, seen from a virtual machine.
    *("9p", "drvfs", "vboxsf", "virtiofs", "vmhgfs", "fuse.vmhgfs-fuse", "prl_fs"),
}
_DRIVE_REMOTE = 4


def is_on_share(folder: Path) -> bool:
    folder = folder.resolve()
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == _DRIVE_REMOTE)
    mounts = mounted_file_systems()
    nearest = (mounts[str(place)] for place in (folder, *folder.parents) if str(place) in mounts)
    return next(nearest, "") in _NETWORK_FILE_SYSTEMS


def mounted_file_systems(table: Path = Path("/proc/self/mounts")) -> dict[str, str]:
    """The type of file system at each mount point; empty where the system has no such table."""
    try:
        lines = table.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return {}
    return {
        re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), point): kind
        for point, kind in (line.split(" ")[1:3] for line in lines)
    }
