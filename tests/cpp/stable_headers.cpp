// The stable headers, against closed forms.
#include "harness.hpp"
#include "pyident/special.hpp"
#include "pyident/svar.hpp"

namespace pyident::tests {
namespace {

using namespace special;
using svar::BandOptions;
using svar::BandProblem;
using svar::sample_band;
using svar::SampledBand;

const double pi = std::acos(-1.0);
const std::vector<std::vector<double>> axes = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};

void expect_close(double value, double exact, double tolerance) {
  expect(std::abs(value - exact) <= tolerance * std::max(1.0, std::abs(exact)),
         std::to_string(value) + " is close to " + std::to_string(exact));
}

void hermite_functions_are_polynomials_times_a_bell() {
  for (const double x : {-2.5, 0.0, 0.7}) {
    const double bell = std::exp(-x * x / 2) / std::pow(pi, 0.25);
    const double exact[] = {bell, std::sqrt(2.0) * x * bell,
                            (2 * x * x - 1) * bell / std::sqrt(2.0)};
    double basis[3];
    hermite_basis(x, 3, basis);
    for (int n = 0; n < 3; ++n) {
      expect_close(hermite_function(n, x), exact[n], 1e-14);
      expect_close(basis[n], exact[n], 1e-14);
    }
  }
}

void sphere_integrals_are_hyperbolic_in_three_dimensions() {
  for (const double t : {-3.0, 0.5, 200.0}) {
    expect_close(log_sphere_integral(3, t), std::log(std::sinh(t) / t), 1e-12);
    expect_close(log_sphere_integral_derivative(3, t), 1 / std::tanh(t) - 1 / t, 1e-12);
  }
}

void the_stiefel_integral_of_the_plane_is_a_mean_over_angles() {
  double mean =
      0.0;  // of rotations and reflections; equal steps are exact for a periodic integrand
  for (int i = 0; i < 100; ++i) {
    const double cosine = std::cos(2 * pi * i / 100);
    mean += (std::exp((3.0 + 1.5) * cosine) + std::exp((3.0 - 1.5) * cosine)) / 200;
  }
  expect_close(log_stiefel_integral(2, 3.0, 1.5), std::log(mean), 1e-10);
}

void arguments_outside_the_domain_give_nan() {
  for (const double value :
       {hermite_function(-1, 0.5), hermite_function(1'000'001, 0.5), log_sphere_integral(0.5, 1),
        log_sphere_integral_derivative(0, 1), log_stiefel_integral(2.5, 1, 1)}) {
    expect(std::isnan(value), "the value is NaN");
  }
  hermite_basis(0.5, 0, nullptr);
}

// q[0] = q[1] >= 0 and q[2] >= 0 is a quarter of a circle.
void zeros_may_repeat_and_rows_may_have_any_length() {
  const SampledBand band = sample_band(
      {axes, {{1e-200, 0, 0}, {0, 0, 1e200}}, {{3, -3, 0}, {-1e-9, 1e-9, 0}, {0, 0, 0}}});
  const double upper[] = {std::sqrt(0.5), std::sqrt(0.5), 1.0};
  for (int i = 0; i < 3; ++i) {
    expect_close(band.lower[i], 0.0, 2e-4);
    expect_close(band.upper[i], upper[i], 1e-7);
  }
}

void without_restrictions_the_band_is_that_of_the_sphere() {
  const SampledBand band = sample_band({{{3, 0, 4}}, {}, {}});
  expect_close(band.lower[0], -5.0, 3e-4);
  expect_close(band.upper[0], 5.0, 3e-4);
}

void zeros_that_leave_one_direction_give_a_point() {
  const SampledBand band = sample_band({axes, {{0, -1, 1}}, {{1, 0, 0}, {1, 0, 1}}});
  for (int i = 0; i < 3; ++i) {
    expect_close(band.lower[i], -(i == 1), 1e-14);
    expect_close(band.upper[i], -(i == 1), 1e-14);
  }
}

void the_seed_changes_the_band_and_threads_do_not() {
  const BandProblem octant{axes, axes, {}};
  BandOptions options;
  options.n_draws = 200'000;
  const SampledBand serial = sample_band(octant, options);
  options.n_threads = 3;
  const SampledBand threaded = sample_band(octant, options);
  expect(serial.n_draws >= 200'000 && serial.n_draws == threaded.n_draws, "the counts agree");
  expect(serial.lower == threaded.lower && serial.upper == threaded.upper, "the bands agree");
  options.seed = 1;
  expect(sample_band(octant, options).lower != serial.lower, "another seed gives other draws");
}

void bad_problems_are_refused_by_name() {
  const auto refused = [](const char* part, const BandProblem& problem, BandOptions options = {}) {
    expect_error<std::invalid_argument>(part, [&] { sample_band(problem, options); });
  };
  refused("at least one response", {});
  refused("responses[1] has length 1, not 2", {{{1, 0}, {1}}, {}, {}});
  refused("zeros[0] holds a NaN", {axes, {}, {{0, not_a_number, 1}}});
  refused("At most 2", {axes, {}, axes});
  refused("signs[1] restricts a response that is always 0", {axes, axes, {{0, 2, 0}}});
  refused("n_draws", {axes, {}, {}}, {0});
}

void an_empty_set_exhausts_the_tries() {
  BandOptions options;
  options.max_tries = 50'000;
  expect_error<std::runtime_error>("Only 0 of 50000 tries", [&] {
    sample_band({axes, {{1, 0, 0}, {0, 1, 0}, {-1, -1, 0}}, {}}, options);
  });
}

}  // namespace
}  // namespace pyident::tests

int main() {
  using namespace pyident::tests;
  return run_tests({
      PYIDENT_TEST(hermite_functions_are_polynomials_times_a_bell),
      PYIDENT_TEST(sphere_integrals_are_hyperbolic_in_three_dimensions),
      PYIDENT_TEST(the_stiefel_integral_of_the_plane_is_a_mean_over_angles),
      PYIDENT_TEST(arguments_outside_the_domain_give_nan),
      PYIDENT_TEST(zeros_may_repeat_and_rows_may_have_any_length),
      PYIDENT_TEST(without_restrictions_the_band_is_that_of_the_sphere),
      PYIDENT_TEST(zeros_that_leave_one_direction_give_a_point),
      PYIDENT_TEST(the_seed_changes_the_band_and_threads_do_not),
      PYIDENT_TEST(bad_problems_are_refused_by_name),
      PYIDENT_TEST(an_empty_set_exhausts_the_tries),
  });
}
