"""Refusals that several formats share. `read_file` puts the file's name before them."""

from ..errors import InputError


def broken(cause: str) -> InputError:
    return InputError(f"{cause}. The file is truncated or damaged: copy or export it again.")


def no_cells() -> InputError:
    return InputError(
        "it holds no faces or cells, and a point cloud is not a mesh. Export it with its faces, "
        "or triangulate the points first."
    )


def excerpt(text: str) -> str:
    """A piece of the file, short and printable enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def shortened(message: str) -> str:
    """Libraries quote whole lines of a damaged file. The cause comes first and the cure last."""
    return message if len(message) <= 2000 else f"{message[:1000]} ... {message[-300:]}"
