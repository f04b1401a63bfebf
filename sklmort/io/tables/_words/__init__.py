"""What the words in headings, titles and labels mean. The words are in ``languages.toml``."""

from sklmort.io.tables._words._age_labels import FOLLOWING, ages_in, ages_of, ages_of_date
from sklmort.io.tables._words._headings import is_aggregate, is_unit, quantity_of, role_of
from sklmort.io.tables._words._scales import scale_in
from sklmort.io.tables._words._sex_labels import sex_of, sexes_of_letters, split_sex
from sklmort.io.tables._words._titles import (
    date_in,
    is_by_cohort,
    is_source_line,
    names_all_causes,
    names_cause,
    quantity_in,
)
from sklmort.io.tables._words._vocabulary import accented_words, plain
from sklmort.io.tables._words._year_labels import year_in, years_of
