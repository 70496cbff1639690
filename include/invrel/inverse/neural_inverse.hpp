// The settings of the inverse by a neural network [Lehký & Novák]; sampled/neural_rounds.hpp has the method.
#pragma once

#include <vector>

#include "invrel/inverse/inverse_network.hpp"
#include "invrel/inverse/sampled/first_designs.hpp"
#include "invrel/inverse/sampled/neural_rounds.hpp"

namespace invrel {

/// Takes exact targets, at least as many as there are unknowns, and no cost.
struct NeuralInverse {
  struct Sampled {
    Unknown unknown;
    Distribution distribution;
  };
  struct RankCorrelation {
    Unknown first;
    Unknown second;
    double value = 0;
  };

  /// Designs in the first round. If 0, 20 and 15 more for each unknown.
  int samples = 0;
  /// The most times that it samples and trains. The paper's method is one round.
  int rounds = 30;
  /// It aims for Options::tolerance. If the rounds end first, the answer may miss a target by this much beta.
  double allowance = 1e-4;
  NetworkSettings network{};
  /// How the first round samples an unknown, within its bounds: {{mean_b, Uniform(0.10, 0.15)}}. Any other is
  /// uniform over its bounds or, lacking one, within half its start of that start.
  std::vector<Sampled> distributions{};
  /// Spearman's, among the samples of the first round.
  std::vector<RankCorrelation> correlations{};
  Placement placement = Placement::midpoint;
};

namespace detail {

template <>
struct Solver<NeuralInverse> {
  template <RealNumber Real>
  static void run(SolveContext<Real>& context, const NeuralInverse& method) {
    context.solution.method = "NeuralInverse";
    using Tuning = NeuralTuning<Real>;
    const int free = context.free_unknowns();
    const int samples = method.samples != 0
                            ? method.samples
                            : Tuning::first_samples + Tuning::first_samples_per_unknown * free;
    check(context, method);
    check_designs(context, "NeuralInverse::samples", samples, free + Tuning::extra_cases);
    const Random random(context.options().seed);
    const std::vector<Vector<Real>> designs = first_designs(context, method, samples, random.split(0));
    NeuralRounds<Real>(context, method.network, method.placement, static_cast<Real>(method.allowance), random)
        .run(designs, method.rounds);
  }

 private:
  static constexpr int max_rounds = 1000;  ///< Far more than ever help, so a larger setting is a mistake.
  template <RealNumber Real>
  static void check(const SolveContext<Real>& context, const NeuralInverse& method) {
    if (method.rounds < 1 || method.rounds > max_rounds)
      fail("NeuralInverse::rounds is ", method.rounds, ", but must lie between 1 and ", max_rounds);
    if (!(method.allowance > 0 && method.allowance <= 1))
      fail("NeuralInverse::allowance is ", method.allowance, ", but must be above 0 and at most 1");
    if (context.problem().calibrates) fail("NeuralInverse cannot take beta_near; use SingleLoop");
    if (context.problem().cost) fail("NeuralInverse cannot minimise a cost; use SingleLoop or DoubleLoop");
    for (const Requirement<Real>& requirement : context.problem().requirements) {
      if (requirement.equality()) continue;
      fail("NeuralInverse needs exact targets, but that of '", requirement.name, "' is ",
           requirement.describe(), "; use SingleLoop or DoubleLoop");
    }
    plan_network<Real>(method.network, count(context.problem().requirements), context.size());
  }
};

}  // namespace detail
}  // namespace invrel
