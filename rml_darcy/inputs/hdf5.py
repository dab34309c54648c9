"""An HDF5 file can stand for the bytes of any other file, so someone else's is checked first."""

from typing import Any


def leading_outside(file: Any) -> str | None:
    """The path of the first external link, external dataset or virtual dataset, if there is one."""
    from h5py import h5d, h5l, h5o

    links: list[tuple[bytes, int]] = []
    file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
    for name, kind in links:
        if kind == h5l.TYPE_HARD and isinstance(node := h5o.open(file.id, name), h5d.DatasetID):
            storage = node.get_create_plist()
            is_outside = storage.get_external_count() > 0 or storage.get_layout() == h5d.VIRTUAL
        else:
            is_outside = kind not in (h5l.TYPE_HARD, h5l.TYPE_SOFT)
        if is_outside:
            return "/" + name.decode(errors="replace")
    return None
