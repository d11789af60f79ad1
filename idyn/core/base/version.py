"""The version of idyn."""

VERSION = "0.3.0"
