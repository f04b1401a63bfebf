"""The data shape: years by ages in a plain DataFrame, and its validated form."""

from sklmort.surface._causes import (
    add_causes,
    by_cause,
    causes_by_population,
    group_causes,
    has_causes,
    is_cause,
    split_cause,
    total_block,
)
from sklmort.surface._dispersion import (
    CELL_SCATTER,
    counts_of,
    estimate_dispersion,
    rough_rates,
    standard_log_rates,
    unit_of_counts,
)
from sklmort.surface._filling import sparse_ages
from sklmort.surface._frames import concat, death_rates, make_surface
from sklmort.surface._labels import (
    age_span,
    check_evenly_spaced,
    common_ages,
    parse_ages,
    parse_years,
    year_span,
)
from sklmort.surface._layout import (
    COUNTS,
    Block,
    age_widths,
    ends_open,
    find_levels,
    join_populations,
    label_columns,
    split_columns,
)
from sklmort.surface._long import to_long
from sklmort.surface._open_age import OPEN_FROM, check_early_ends, joint_attrs, open_ages_by_name
from sklmort.surface._populations import (
    PopulationKey,
    concat_populations,
    in_level,
    plain_label,
    population_index,
)
from sklmort.surface._precision import cell_precision, information
from sklmort.surface._quantity import check_central, is_as_published, mark_quantity, stated_quantity
from sklmort.surface._sexes import SEXES, couples_among, plain_words, sex_named, split_name
from sklmort.surface._shocks import shock_rows, spikes, stands_out
from sklmort.surface._surface import NeedsCountsError, Surface, describe_filled, filled_cells
from sklmort.surface._validation import (
    FIRST_CALENDAR_YEAR,
    Panel,
    ScaleError,
    as_frame,
    check_orientation,
    check_scale,
    check_values,
    is_panel,
    names_ages,
    names_years,
    naming,
    panel_frame,
    read_labelled,
    read_one_population,
    read_surfaces,
    read_training,
    to_surface,
    trim,
)
from sklmort.surface._year_weights import YearWeights, read_year_weights, weights_of

__all__ = ["Surface", "concat", "death_rates", "make_surface", "to_long"]
