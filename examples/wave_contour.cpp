// The 50-year contour of significant wave height and wave period, and the sea state on it that moves a
// floating platform most. The climate is illustrative; units are m, s and, for the return period, hours.
#include <algorithm>
#include <cstddef>
#include <invrel/invrel.hpp>
#include <iomanip>
#include <iostream>
#include <vector>

using namespace invrel;

int main() {
  Model model;  // of one sea state, three hours long
  const Variable hs = model.random("Hs", Weibull::from_shape_scale(1.5, 2.8));
  const auto log_mean = [=](const auto& x) { return 0.1 + 1.5 * pow(x[hs], 0.19); };
  const auto log_sd = [=](const auto& x) { return 0.04 + 0.17 * exp(-0.22 * x[hs]); };
  const Variable tz = model.random("Tz", Lognormal::from_log_moments(log_mean, log_sd));
  model.describe(hs, "m", "significant wave height");
  model.describe(tz, "s", "zero-upcrossing period");

  const Contour contour =
      environmental_contour(model, {.return_period = 50 * 365.25 * 24, .state_duration = 3});
  std::cout << contour << std::fixed << std::setprecision(2) << "\n    Hs      Tz\n";
  const std::vector<double> heights = contour[hs];
  const std::vector<double> periods = contour[tz];
  for (std::size_t k = 0; k < contour.size(); k += 15)
    std::cout << std::setw(6) << heights[k] << std::setw(8) << periods[k] << '\n';

  // Heave resonates at a period of 9 s, so the highest sea is not the worst.
  const auto heave = [](const auto& height, const auto& period) {
    const auto ratio = 9 / period;
    return height / 2 / hypot(1 - ratio * ratio, 0.4 * ratio);
  };
  const auto worst = performance(model, [=](const auto& x) { return -heave(x[hs], x[tz]); }, contour.beta());
  std::cout << "\nThe highest sea heaves it by " << heave(heights[0], periods[0])
            << " m; the worst, Hs = " << worst[hs] << " m and Tz = " << worst[tz] << " s, by "
            << -worst.value() << " m.\n";

  double at_points = 0;
  for (std::size_t k = 0; k < contour.size(); ++k)
    at_points = std::max(at_points, heave(heights[k], periods[k]));
  return at_points <= -worst.value() && at_points > -0.999 * worst.value() ? 0 : 1;
}
