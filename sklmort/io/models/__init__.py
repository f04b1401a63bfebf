"""Save models, and open those that any release has stored."""

from sklmort.io.models._files import check_replaceable, load_model, save_model, write_model
