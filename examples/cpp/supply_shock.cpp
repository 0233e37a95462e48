// How far can a supply shock move price and quantity, if all we assume is that it lowers the one
// and raises the other? With two variables the answer has a closed form, which checks the sample.
//
//   c++ -std=c++17 -O2 -pthread -I PATH/TO/INCLUDE supply_shock.cpp -o supply_shock

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <pyident/svar.hpp>
#include <utility>
#include <vector>

namespace {

using Row = std::vector<double>;

// (price, quantity) = lag (price, quantity)[-1] + errors, whose covariance is root root'.
constexpr double lag[2][2] = {{0.6, 0.3}, {-0.2, 0.8}};
constexpr double root[2][2] = {{1.0, 0.0}, {0.3, 0.8}};
constexpr int horizon = 6;

// The rows of lag^h root, by horizon and then by variable.
std::vector<Row> responses() {
  std::vector<Row> rows = {{root[0][0], root[0][1]}, {root[1][0], root[1][1]}};
  for (int h = 0; h < horizon; ++h) {
    const Row price = rows[2 * h], quantity = rows[2 * h + 1];
    for (const auto& a : lag) {
      rows.push_back({a[0] * price[0] + a[1] * quantity[0], a[0] * price[1] + a[1] * quantity[1]});
    }
  }
  return rows;
}

// The shock is (cos a, sin a). Price falls from a = pi / 2 on, and quantity rises up to `last`.
// A response is a sinusoid in a, so its extremes are at those ends or at a turning point.
std::pair<double, double> exact_range(const Row& r) {
  const double pi = std::acos(-1.0), first = pi / 2, last = pi - std::atan2(root[1][0], root[1][1]);
  const double peak = std::atan2(r[1], r[0]);
  std::vector<double> values;
  for (const double angle : {first, last, peak, peak + pi}) {
    const double a = std::clamp(angle, first, last);
    values.push_back(r[0] * std::cos(a) + r[1] * std::sin(a));
  }
  const auto [low, high] = std::minmax_element(values.begin(), values.end());
  return {*low, *high};
}

// Draws never leave the set, and a million of them come this near to its ends.
bool is_just_inside(double gap) { return -1e-12 < gap && gap < 1e-4; }

}  // namespace

int main() {
  pyident::svar::BandProblem problem;
  problem.responses = responses();
  problem.signs = {{-root[0][0], -root[0][1]}, {root[1][0], root[1][1]}};
  pyident::svar::BandOptions options;
  options.n_draws = 1'000'000;
  options.n_threads = 2;
  const pyident::svar::SampledBand band = pyident::svar::sample_band(problem, options);

  bool agrees = true;
  std::printf("%lld draws\nhorizon  variable  sampled                 exact\n",
              static_cast<long long>(band.n_draws));
  for (std::size_t i = 0; i < problem.responses.size(); ++i) {
    const auto [low, high] = exact_range(problem.responses[i]);
    std::printf("%7zu  %-8s  [%9.6f, %9.6f]  [%9.6f, %9.6f]\n", i / 2, i % 2 ? "quantity" : "price",
                band.lower[i], band.upper[i], low, high);
    agrees &= is_just_inside(band.lower[i] - low) && is_just_inside(high - band.upper[i]);
  }
  std::puts(agrees ? "The two agree." : "The two DISAGREE.");
  return agrees ? 0 : 1;
}
