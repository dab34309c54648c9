"""Configs: TOML files, validated as a whole, with changes from the command line."""

from rml_darcy.inputs.config.load import BUNDLED, load_config, read_toml, stored_transform
from rml_darcy.inputs.config.schema import Config

__all__ = ["BUNDLED", "Config", "load_config", "read_toml", "stored_transform"]
