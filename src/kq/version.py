"""The release number. The engine reads it from here, because `kq` itself imports the engine."""

VERSION = "0.3.0"
