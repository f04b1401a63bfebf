"""Save models and bases, and open those that any release has stored."""

from sklmort.io.models._bases import load_basis, read_basis_file, save_basis
from sklmort.io.models._files import check_replaceable, load_model, save_model, write_model
