// The cheapest design from catalogues.
//
// Costs are cheap, so the combinations go through the sieve in the order of cost, and the first to pass is
// the answer. With continuous unknowns, or too many combinations to list, branch and bound takes over: a
// block of combinations is dropped if even its relaxation, in which sizes vary freely, costs too much.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/catalogue_sieve.hpp"
#include "invrel/inverse/catalogue_space.hpp"
#include "invrel/inverse/dependence.hpp"
#include "invrel/inverse/inner_options.hpp"

namespace invrel::detail {

template <RealNumber Real>
class CatalogueSearch {
 public:
  /// `continuous` solves the problems that are left once the catalogues are fixed or relaxed.
  CatalogueSearch(Job<Real>& job, const Search<Real>& continuous, bool exhaustive)
      : job_(&job), continuous_(&continuous), exhaustive_(exhaustive), space_(job), sieve_(job, !exhaustive) {
    for (const Requirement<Real>& requirement : job.problem().requirements) {
      if (space_.mixed || !requirement.equality()) continue;
      fail("requirement '", requirement.name,
           "' asks for an exact index, which entries of a catalogue cannot meet; use beta_at_least");
    }
    if (exhaustive && space_.combinations > most_listed) {
      fail("the catalogues have ", space_.combinations,
           " combinations, and the limit of an exhaustive search is ", most_listed);
    }
  }

  /// Fills the job's solution.
  void run() {
    check_dependence(*job_);
    bool bounded = !exhaustive_ && space_.combinations > (space_.mixed ? few_to_solve : few_to_sieve);
    if (bounded) {
      branch_and_bound();
      if (!bounds_hold()) {
        if (space_.combinations > most_listed) stop(Status::stalled, "a bound proved false");
        bounded = false;
      }
    }
    if (!bounded) take_in_order();
    if (best_.empty()) return give_up(bounded);
    conclude(bounded);
  }

 private:
  static constexpr double few_to_solve = 6;
  static constexpr double few_to_sieve = 20'000;
  static constexpr double most_listed = 10'000'000;
  static constexpr std::size_t most_blocks = 200'000;

  /// Numbers, the one with the least key first.
  class Queue {
   public:
    [[nodiscard]] bool holds_less_than(Real key) const { return !heap_.empty() && heap_.front().first < key; }
    void push(Real key, std::size_t number) {
      heap_.emplace_back(key, number);
      std::push_heap(heap_.begin(), heap_.end(), std::greater<>());
    }
    std::size_t pop() {
      std::pop_heap(heap_.begin(), heap_.end(), std::greater<>());
      const std::size_t number = heap_.back().second;
      heap_.pop_back();
      return number;
    }

   private:
    std::vector<std::pair<Real, std::size_t>> heap_;
  };

  struct Node {
    Block block;
    Real bound;
    std::vector<Real> values;  ///< By slot: where the last relaxation above it ended.
    bool settled = false;      ///< They solve its own relaxation too.
  };

  [[nodiscard]] bool priced() const { return job_->problem().cost.has_value(); }

  /// The objective of one combination if it is known without a solve; infinite if the design is ruled out.
  Real floor_of(const std::vector<Index>& ranks) {
    if (space_.mixed) return priced() ? -infinity<Real> : space_.distance({ranks, ranks});
    if (!job_->move_to(space_.design(ranks)) || !sieve_.within_constraints()) return infinity<Real>;
    const Real objective = priced() ? job_->cost() : space_.distance({ranks, ranks});
    return std::isfinite(objective) ? objective : infinity<Real>;
  }

  void take_in_order() {
    Queue queue;
    for (std::size_t number = 0; number < static_cast<std::size_t>(space_.combinations); ++number)
      queue.push(floor_of(space_.ranks(number)), number);
    for (std::size_t taken = 1; queue.holds_less_than(least_); ++taken) {
      consider(space_.ranks(queue.pop()));
      if (taken % 256 == 0) job_->context.runner.report("catalogue", taken, infinity<Real>);
    }
  }

  /// Makes a combination the best if it meets the requirements for less, and says whether it did.
  bool consider(const std::vector<Index>& ranks) {
    Real objective = floor_of(ranks);
    if (!(objective < least_)) return false;
    Vector<Real> theta = space_.design(ranks);
    if (best_.empty()) last_tried_ = theta;
    if (!space_.mixed) {
      if (!sieve_.passes(theta)) return false;
      leaf_.modes = job_->solution.modes;
      verified_at_ = job_->solution.history.size();
    } else if (!solve_leaf(ranks, theta, objective)) {
      return false;
    }
    best_ = ranks;
    best_design_ = theta;
    least_ = objective;
    return true;
  }

  bool solve_leaf(const std::vector<Index>& ranks, Vector<Real>& theta, Real& objective) {
    if (std::find(solved_.begin(), solved_.end(), ranks) != solved_.end()) return false;
    if (!exhaustive_ && solved_.size() < 1000) solved_.push_back(ranks);
    SolutionData<Real> found = solve_block({ranks, ranks}, job_->model().values);
    if (found.values.empty()) return false;
    theta = job_->model().unknowns_of(found.values.data());
    if (best_.empty()) last_tried_ = theta;
    std::vector<Real> betas(job_->problem().requirements.size(), not_a_number<Real>);
    Real residual = 0;
    for (Index k = 0; k < count(found.modes); ++k) {
      betas[k] = found.modes[k].beta;
      residual = std::max(residual, miss_of(job_->problem().requirements[k], betas[k]));
    }
    job_->record(theta, betas, found.cost, residual);
    if (found.status == Status::unbounded) throw Interruption{found.status, found.message};
    sieve_.undecided += found.status != Status::ok && found.status != Status::no_solution;
    if (priced()) objective = found.cost;
    if (found.status != Status::ok || !(objective < least_)) return false;
    leaf_ = std::move(found);
    return true;
  }

  /// The result is empty if the start is not a valid model, or if the block leaves nothing free.
  SolutionData<Real> solve_block(const Block& block, const std::vector<Real>& start) {
    Runner<Real>& runner = job_->context.runner;
    const SharedProblem<Real> problem = space_.relaxed(block, start);
    if (problem->model->unknowns.empty() || !valid(*problem->model)) return {};
    BasicOptions<Real> options = inner_options(runner);
    if (!block.single()) options.verify = Verify::none;  // which can only lower the bound
    if (runner.options().observer) {
      options.observer = [&](Progress progress) {
        progress.evaluations += runner.evaluations();
        return runner.options().observer(progress);
      };
    }
    SolutionData<Real> found = (*continuous_)(problem, options);
    runner.charge(found.evaluations);
    runner.count_gradients(found.gradients);
    if (found.status == Status::evaluation_limit) runner.charge(runner.remaining() + 1);
    if (found.status == Status::cancelled || found.status == Status::wrong_gradient)
      throw Interruption{found.status, found.message};
    return found;
  }

  static bool valid(const ModelData<Real>& model) {
    Marginals<Real> marginals(model, model.values.data());
    return marginals.bind().empty() && (model.pairs.empty() || Copula<Real>(model).bind(marginals).empty());
  }

  void branch_and_bound() {
    space_.learn_reads(sieve_.indices);
    std::vector<Node> nodes{{space_.whole, -infinity<Real>, job_->model().values}};
    Queue queue;
    queue.push(-infinity<Real>, 0);
    while (queue.holds_less_than(least_)) {
      Node node = std::move(nodes[queue.pop()]);
      if (node.block.single()) {
        consider(node.block.first);
      } else if (tighten(node)) {
        if (nodes.size() > most_blocks) stop(Status::not_converged, "too many blocks are left to search");
        const auto [a, cut] = choose_cut(node);
        for (const bool lower : {true, false}) {
          Node& half = nodes.emplace_back(node);
          (lower ? half.block.last : half.block.first)[a] = lower ? cut : cut + 1;
          const auto& axis = space_.axes[a];
          half.settled = node.settled && !axis.named &&
                         node.values[axis.slot] >= axis.entries[half.block.first[a]] &&
                         node.values[axis.slot] <= axis.entries[half.block.last[a]];
          if (!priced()) half.bound = space_.distance(half.block);
          if (half.block.single()) half.bound = std::max(half.bound, floor_of(half.block.first));
          queue.push(half.bound, nodes.size() - 1);
        }
      }
    }
  }

  /// Raises a node's bound by its relaxation. False if nothing in it can win.
  bool tighten(Node& node) {
    if (node.settled || !space_.relaxable(node.block)) return true;
    const SolutionData<Real> found = solve_block(node.block, node.values);
    if (found.status != Status::ok) return found.status != Status::no_solution;
    node.values = found.values;
    node.settled = true;
    const Real error = 10 * job_->options().tolerance * std::abs(found.cost);
    if (priced()) node.bound = std::max(node.bound, found.cost - error);
    return node.bound < least_;
  }

  /// A catalogue, and the last rank of its lower half. Named entries are halved first, since their relaxation
  /// is the loosest; then the size that lies furthest from any entry is cut there.
  [[nodiscard]] std::pair<Index, Index> choose_cut(const Node& node) const {
    std::pair<Index, Index> choice;
    Real most = -1;
    for (Index a = 0; a < count(space_.axes); ++a) {
      const auto& axis = space_.axes[a];
      const Index first = node.block.first[a];
      const Index last = node.block.last[a];
      if (first == last) continue;
      Index cut = (first + last) / 2;
      Real urgency = static_cast<Real>(last - first) * (axis.named ? 1 : Real(1e-6));
      if (node.settled && !axis.named) {
        const Real value = node.values[axis.slot];
        for (cut = first; cut + 1 < last && axis.entries[cut + 1] <= value;) ++cut;
        urgency = std::max(std::min(value - axis.entries[cut], axis.entries[cut + 1] - value), Real(0)) /
                  (axis.entries[cut + 1] - axis.entries[cut]);
      }
      if (urgency > most) choice = {a, cut};
      most = std::max(most, urgency);
    }
    return choice;
  }

  /// Tests the bounds where they are most likely to be false: next to the answer, or without one, at the
  /// ends of the catalogues.
  bool bounds_hold() {
    if (best_.empty()) return !consider(space_.whole.first) && !consider(space_.whole.last);
    const std::vector<Index> centre = best_;
    const Real claimed = least_ - 10 * job_->options().tolerance * std::abs(least_);
    for (Index a = 0; a < count(centre); ++a) {
      for (const Index step : {-1, 1}) {
        std::vector<Index> ranks = centre;
        ranks[a] += step;
        if (ranks[a] >= 0 && ranks[a] <= space_.whole.last[a]) consider(ranks);
      }
    }
    return least_ >= claimed;
  }

  [[noreturn]] void stop(Status status, const char* why) {
    if (!best_.empty()) job_->keep(best_design_);
    throw Interruption{status, text("branch and bound cannot finish: ", why, "; shorten the catalogues",
                                    best_.empty() ? "" : ". The last design meets every requirement")};
  }

  void conclude(bool bounded) {
    SolutionData<Real>& solution = job_->solution;
    Walker<Real>* walker = sieve_.indices.walkers.data();
    for (const FormData<Real>& mode : leaf_.modes) {
      for (std::size_t i = 0; i < std::max<std::size_t>(mode.modes.size(), 1); ++i, ++walker) {
        const FormData<Real>& part = mode.modes.empty() ? mode : mode.modes[i];
        walker->footing = Footing::cold;
        if (part.status == Status::ok) walker->start_from(part.at.u);
      }
    }
    const bool fresh = !space_.mixed && solution.history.size() == verified_at_;
    if (!fresh && !Verifier<Real>(*job_).run(best_design_, sieve_.indices.hints())) return;
    solution.null_space = Matrix<Real>::Zero(job_->size(), leaf_.null_space.cols());
    const auto position = [&](Index j) {
      return job_->model().quantities[leaf_.problem->model->unknowns[j]].position;
    };
    for (Index j = 0; j < leaf_.null_space.rows(); ++j) {
      for (Index k = 0; k < leaf_.null_space.cols(); ++k)
        solution.null_space(position(j), k) = leaf_.null_space(j, k);
    }
    solution.active = leaf_.active;
    for (Binding<Real>& binding : solution.active) {
      if (binding.condition.kind == Condition::bound)
        binding.condition.index = position(binding.condition.index);
    }
    solution.message =
        text(priced() ? "the cheapest" : "the nearest to the start", " of ", space_.combinations,
             " combinations that meets every requirement", assumption(bounded));
    if (!leaf_.message.empty()) add_to_list(solution.message, leaf_.message, "; ");
    if (sieve_.undecided > 0) {
      solution.warnings.push_back(
          text(counted(sieve_.undecided, "combination"),
               " could not be analysed, so a better design may have been passed over"));
    }
  }

  void give_up(bool bounded) {
    SolutionData<Real>& solution = job_->solution;
    Verifier<Real>(*job_).run(last_tried_.size() > 0 ? last_tried_ : job_->start);
    const bool analysed = sieve_.undecided < std::max<std::size_t>(solution.history.size(), 1);
    const std::string last =
        solution.status == Status::ok ? "" : ". At the last one tried, " + solution.message;
    if (analysed) {
      solution.end(Status::no_solution, text("no solution found: none of ", space_.combinations,
                                             " combinations meets every requirement", assumption(bounded),
                                             "; add entries, or relax a requirement", last));
    } else {
      const bool telling = solution.status != Status::ok && solution.status != Status::verification_failed;
      solution.end(telling ? solution.status : Status::not_converged,
                   "no combination could be analysed" + last);
    }
  }

  static const char* assumption(bool bounded) {
    return bounded ? ", assuming that the problem is smooth between entries and has no false local optimum "
                     "(Catalogue{.exhaustive = true} tries them all)"
                   : "";
  }

  Job<Real>* job_;
  const Search<Real>* continuous_;
  bool exhaustive_;
  CatalogueSpace<Real> space_;
  Sieve<Real> sieve_;
  std::vector<std::vector<Index>>
      solved_;  ///< Combinations whose continuous problem need not be solved again.
  Vector<Real> last_tried_;

  // The best combination so far.
  std::vector<Index> best_;
  Vector<Real> best_design_;
  Real least_ = infinity<Real>;
  SolutionData<Real> leaf_;      ///< Its continuous solution, or only its modes.
  std::size_t verified_at_ = 0;  ///< The length of the history when the sieve passed it.
};

template <RealNumber Real>
SolutionData<Real> search_catalogues(const SharedProblem<Real>& problem, const BasicOptions<Real>& options,
                                     const Search<Real>& continuous, bool exhaustive) {
  Job<Real> job(problem, options, "Catalogue", Wanted::variables);
  return job.conduct([&] { CatalogueSearch<Real>(job, continuous, exhaustive).run(); });
}

}  // namespace invrel::detail
