"""The version of skerry."""

VERSION = "0.1.0"
