"""The NumPy twin of every compiled kernel.

``pyident.config_context(engine="reference")`` runs the estimators on these. They are here to be
read, tested against and timed against. Their names and signatures follow the private kernels, and
may change with them.
"""

from pyident.reference._bounds import bootstrap_weights as bootstrap_weights
from pyident.reference._bounds import distinct_rows as distinct_rows
from pyident.reference._bounds import support_sums as support_sums
from pyident.reference._bounds import weighted_products as weighted_products
from pyident.reference._cones import cone_maxima as cone_maxima
from pyident.reference._cones import cone_ranges as cone_ranges
from pyident.reference._cones import sphere_maximisers as sphere_maximisers
from pyident.reference._decompositions import decompositions as decompositions
from pyident.reference._decompositions import variance_shares as variance_shares
from pyident.reference._factorisation import factorise_counts as factorise_counts
from pyident.reference._forecast import forecast_paths as forecast_paths
from pyident.reference._forest import forest_averages as forest_averages
from pyident.reference._forest import grow_trees as grow_trees
from pyident.reference._groups import grouped_products as grouped_products
from pyident.reference._groups import sparse_grams as sparse_grams
from pyident.reference._groups import subtract_effects as subtract_effects
from pyident.reference._hermite import hermite_bases as hermite_bases
from pyident.reference._hermite import sieve_integrals as sieve_integrals
from pyident.reference._hierarchy import hyper_chains as hyper_chains
from pyident.reference._iv import canonical_sums as canonical_sums
from pyident.reference._iv import gram_blocks as gram_blocks
from pyident.reference._iv import integrated_ratios as integrated_ratios
from pyident.reference._likelihood_free import cell_tallies as cell_tallies
from pyident.reference._likelihood_free import nearby_draws as nearby_draws
from pyident.reference._likelihood_free import particle_proposals as particle_proposals
from pyident.reference._likelihood_free import prior_draws as prior_draws
from pyident.reference._posterior import posterior_draws as posterior_draws
from pyident.reference._posterior import rotate_forms as rotate_forms
from pyident.reference._ranks import sums_within as sums_within
from pyident.reference._ranks import tail_depths as tail_depths
from pyident.reference._ranks import weighted_quantiles as weighted_quantiles
from pyident.reference._regions import column_ranges as column_ranges
from pyident.reference._regressions import binary_fits as binary_fits
from pyident.reference._regressions import quantile_fits as quantile_fits
from pyident.reference._rotations import response_ranges as response_ranges
from pyident.reference._rotations import rotation_bands as rotation_bands
from pyident.reference._rotations import rotation_draws as rotation_draws
from pyident.reference._slice import slice_chains as slice_chains
from pyident.reference._special import log_sphere_integral as log_sphere_integral
from pyident.reference._trimming import trimming_bounds as trimming_bounds
from pyident.reference._var_paths import bootstrap_forms as bootstrap_forms
from pyident.reference._var_paths import filter_paths as filter_paths
from pyident.reference._var_paths import stable_forms as stable_forms
