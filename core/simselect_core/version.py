"""The release. The package's metadata, `--version`, the service and a model's provenance all take it from here."""

VERSION = "0.3.0"
