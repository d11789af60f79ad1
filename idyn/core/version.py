"""The version of idyn."""

VERSION = "0.1.0"
