"""MATPOWER cases. Their matrices go straight into the case tables, so a tap stays at the from bus."""

from pathlib import Path

from composite_networks.readers.listing import assemble
from composite_networks.system import System
from composite_networks.tables.text_file import read_text

from .mat_file import mat_fields
from .matrices import listing
from .script import script_fields


def read_m(path: Path) -> System:
    """A case that is written as MATLAB code."""
    text, notes = read_text(path, "MATLAB code with MATPOWER's savecase")
    return assemble(path, listing(script_fields(text, path.name), path.name, notes))


def read_mat(path: Path) -> System:
    """A case that MATLAB or Octave saved."""
    return assemble(path, listing(mat_fields(path), path.name))
