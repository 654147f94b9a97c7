"""A file that exists only in memory, as each machine of a fleet has for its lines and its state."""


class FileInMemory(str):
    """It is its own name, so it can stand wherever a path is only passed on or put in a message.

    Its `content` is empty until something has been written to it.
    """

    content: bytes = b""

    @classmethod
    def of(cls, name: str, content: bytes) -> "FileInMemory":
        file = cls(name)
        file.content = content
        return file
