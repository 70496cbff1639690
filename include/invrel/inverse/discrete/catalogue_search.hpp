// The cheapest design from catalogues:
//
//   minimise cost(theta)   subject to the requirements, with some theta_j taken from finite lists.
//
// The cost is cheap to evaluate, so the combinations are screened in the order of cost, and the first to pass
// is the answer. With continuous unknowns, or too many combinations to list, it uses best-first branch and
// bound [Land & Doig 1960]. A block of combinations is dropped if its relaxation, in which the sizes vary
// continuously, costs no less than the best design so far. Relaxations are solved only locally, so the bounds
// are spot-checked.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <queue>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/acceptance/diagnosis.hpp"
#include "invrel/inverse/discrete/catalogue_space.hpp"
#include "invrel/inverse/discrete/screening.hpp"
#include "invrel/inverse/driver/problem_reads.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct CatalogueTuning {
  /// The most combinations that are taken one by one, with continuous unknowns and without. Lower leans on
  /// the assumptions of branch and bound sooner; higher costs a solve, or a screening, for each.
  static constexpr double max_solved = 6;
  static constexpr double max_screened = 20'000;
  /// The same in a calibration, where the cost of a combination takes FORM of every situation.
  static constexpr double max_calibrated = 64;
  /// Limits on the combinations in a list, the nodes of the tree, and the solved combinations that are
  /// remembered. Lower gives up, or solves twice, sooner; higher takes memory and time.
  static constexpr double max_listed = 10'000'000;
  static constexpr std::size_t max_nodes = 200'000;
  static constexpr std::size_t max_remembered = 1000;
  /// The relative error of a solved cost, in tolerances. Lower may drop the best block; higher drops fewer.
  static constexpr Real cost_error_factor = 10;
  /// The branching priority, per rank, of a size with no relaxed value. It need only stay below that of a
  /// named catalogue, which is 1 per rank.
  static constexpr Real size_priority = Real(1e-6);
  /// Combinations between reports to the observer. Fewer cost time; more delay a cancellation.
  static constexpr std::size_t report_interval = 256;
};

template <RealNumber Real>
class CatalogueSearch {
  using Tuning = CatalogueTuning<Real>;

 public:
  /// `continuous` solves the problems that are left once the catalogues are fixed or relaxed.
  CatalogueSearch(SolveContext<Real>& context, const ErasedMethod<Real>& continuous, bool exhaustive)
      : context_(&context),
        continuous_(&continuous),
        exhaustive_(exhaustive),
        space_(context),
        screening_(context, !exhaustive) {
    for (const Requirement<Real>& requirement : context.problem().requirements) {
      if (space_.mixed || !requirement.equality()) continue;
      fail("requirement '", requirement.name,
           "' asks for an exact index, which entries of a catalogue cannot meet; use beta_at_least");
    }
    if (exhaustive && space_.combinations > Tuning::max_listed) {
      fail("the catalogues have ", space_.combinations,
           " combinations, and the limit of an exhaustive search is ", Tuning::max_listed);
    }
  }

  /// Fills the context's solution.
  void run() {
    context_->solution.method = "Catalogue";
    check_dependence(*context_);
    if (context_->calibration) context_->cost();  // for the report of the start
    const double max_listed = space_.mixed            ? Tuning::max_solved
                              : context_->calibration ? Tuning::max_calibrated
                                                      : Tuning::max_screened;
    bool by_bounds = !exhaustive_ && space_.combinations > max_listed;
    if (by_bounds) {
      branch_and_bound();
      if (!bounds_hold()) {
        if (space_.combinations > Tuning::max_listed) stop(Status::stalled, "a bound proved false");
        by_bounds = false;
      }
    }
    if (!by_bounds) enumerate();
    if (best_.empty()) return give_up(by_bounds);
    conclude(by_bounds);
  }

 private:
  /// A lower bound on the objective, and the number of a combination or a node. The least pair is on top.
  using Entry = std::pair<Real, std::size_t>;
  using Queue = std::priority_queue<Entry, std::vector<Entry>, std::greater<>>;

  struct Node {
    RankBox box;
    Real bound;                ///< No combination in the block has a lower objective.
    std::vector<Real> values;  ///< By slot: the solution of the last relaxation at this node or above it.
    bool relaxed = false;      ///< `values` solves this node's own relaxation.
  };

  [[nodiscard]] bool has_cost() const { return context_->problem().has_cost(); }

  /// Removes and returns the number on top, unless its bound shows that it cannot beat the best design.
  std::optional<std::size_t> pop_promising(Queue& queue) const {
    if (queue.empty() || !(queue.top().first < best_objective_)) return std::nullopt;
    const std::size_t number = queue.top().second;
    queue.pop();
    return number;
  }

  [[nodiscard]] Real cost_error(Real cost) const {
    return Tuning::cost_error_factor * context_->options().tolerance * std::abs(cost);
  }

  /// A combination's objective: -infinity if that needs a solve, and +infinity if it is ruled out.
  Real lower_bound_of(const std::vector<Index>& ranks) {
    if (space_.mixed) return has_cost() ? -infinity<Real> : space_.distance({ranks, ranks});
    if (!context_->move_to(space_.design(ranks)) || !screening_.within_constraints()) return infinity<Real>;
    const Real objective = has_cost() ? context_->cost() : space_.distance({ranks, ranks});
    return std::isfinite(objective) ? objective : infinity<Real>;
  }

  [[gnu::cold]] void enumerate() {
    Queue queue;
    for (std::size_t number = 0; number < static_cast<std::size_t>(space_.combinations); ++number)
      queue.emplace(lower_bound_of(space_.ranks(number)), number);
    for (std::size_t taken = 1; const auto number = pop_promising(queue); ++taken) {
      consider(space_.ranks(*number));
      if (taken % Tuning::report_interval == 0) context_->runner.report("catalogue", taken, infinity<Real>);
    }
  }

  /// Makes a combination the best if it meets the requirements for less, and says whether it did.
  bool consider(const std::vector<Index>& ranks) {
    Real objective = lower_bound_of(ranks);
    if (!(objective < best_objective_)) return false;
    Vector<Real> theta = space_.design(ranks);
    if (best_.empty()) last_tried_ = theta;
    if (!space_.mixed) {
      if (!screening_.passes(theta)) return false;
      if (context_->calibration) objective = context_->solution.cost;  // by the checked indices
      if (!(objective < best_objective_)) return false;
      leaf_.modes = context_->solution.modes;
      verified_at_ = context_->solution.history.size();
    } else if (!solve_leaf(ranks, theta, objective)) {
      return false;
    }
    best_ = ranks;
    best_design_ = theta;
    best_objective_ = objective;
    return true;
  }

  /// Solves for the continuous unknowns of one combination. True if that beats the best design.
  [[gnu::cold]] bool solve_leaf(const std::vector<Index>& ranks, Vector<Real>& theta, Real& objective) {
    if (std::ranges::find(solved_, ranks) != solved_.end()) return false;
    if (!exhaustive_ && solved_.size() < Tuning::max_remembered) solved_.push_back(ranks);
    SolutionData<Real> found = solve_box({ranks, ranks}, context_->model().values);
    if (found.values.empty()) return false;
    theta = context_->model().unknowns_of(found.values.data());
    if (best_.empty()) last_tried_ = theta;
    std::vector<Real> betas(context_->problem().requirements.size(), not_a_number<Real>);
    for (Index k = 0; k < count(found.modes); ++k) betas[k] = found.modes[k].beta;
    context_->record(theta, betas, found.cost, context_->problem().greatest_miss(betas));
    if (found.status == Status::unbounded) throw Interruption{found.status, found.message};
    screening_.undecided += found.status != Status::ok && found.status != Status::no_solution;
    if (has_cost()) objective = found.cost;
    if (found.status != Status::ok || !(objective < best_objective_)) return false;
    leaf_ = std::move(found);
    return true;
  }

  /// The result is empty if the start is not a valid model, or if the block leaves nothing free.
  SolutionData<Real> solve_box(const RankBox& box, const std::vector<Real>& start) {
    const SharedProblem<Real> problem = space_.relaxed(box, start);
    if (problem->model->unknowns.empty() || !valid(*problem->model)) return {};
    BasicOptions<Real> options = context_->options();
    // Leaving out the check can only lower the bound on a cost, but may raise that on a calibration's miss.
    if (!box.single() && !context_->calibration) options.verify = Verify::none;
    SolutionData<Real> found = solve_by_form(problem, *continuous_, options, context_->execution);
    if (const auto& interruption = context_->runner.interruption()) throw Interruption(*interruption);
    if (found.status == Status::wrong_gradient) throw Interruption{found.status, found.message};
    return found;
  }

  static bool valid(const ModelData<Real>& model) {
    Marginals<Real> marginals(model, model.values.data());
    return marginals.bind().empty() && Copula<Real>(model).bind(marginals).empty();
  }

  [[gnu::cold]] void branch_and_bound() {
    space_.find_reads(screening_.indices);
    std::vector<Node> nodes{{space_.whole, -infinity<Real>, context_->model().values}};
    Queue queue;
    queue.emplace(-infinity<Real>, 0);
    while (const auto number = pop_promising(queue)) {
      Node node = std::move(nodes[*number]);
      if (node.box.single()) {
        consider(node.box.first);
      } else if (tighten(node)) {
        if (nodes.size() > Tuning::max_nodes)
          stop(Status::not_converged, "too many blocks are left to search");
        const auto [a, cut] = choose_cut(node);
        for (const auto& [first, last] :
             {std::pair(node.box.first[a], cut), std::pair(cut + 1, node.box.last[a])}) {
          nodes.push_back(child_of(node, a, first, last));
          queue.emplace(nodes.back().bound, nodes.size() - 1);
        }
      }
    }
  }

  /// The part of `parent` in which catalogue a has the ranks from `first` to `last`.
  Node child_of(const Node& parent, Index a, Index first, Index last) {
    Node child = parent;
    child.box.first[a] = first;
    child.box.last[a] = last;
    const auto& axis = space_.axes[a];
    const Real value = parent.values[axis.slot];
    child.relaxed =
        parent.relaxed && !axis.named && value >= axis.entries[first] && value <= axis.entries[last];
    if (!has_cost()) child.bound = space_.distance(child.box);
    if (child.box.single()) child.bound = std::max(child.bound, lower_bound_of(child.box.first));
    return child;
  }

  /// Raises a node's bound by its relaxation. False if nothing in it can beat the best design.
  bool tighten(Node& node) {
    if (node.relaxed || !space_.relaxable(node.box)) return true;
    const SolutionData<Real> found = solve_box(node.box, node.values);
    if (found.status != Status::ok) return found.status != Status::no_solution;
    node.values = found.values;
    node.relaxed = true;
    if (has_cost()) node.bound = std::max(node.bound, found.cost - cost_error(found.cost));
    return node.bound < best_objective_;
  }

  /// Where to branch: a catalogue, and the last rank of its lower half. Named entries are halved first, since
  /// their relaxation is the loosest; then the size that lies furthest from any entry is cut there.
  [[nodiscard]] std::pair<Index, Index> choose_cut(const Node& node) const {
    std::pair<Index, Index> choice;
    Real highest = -1;
    for (Index a = 0; a < count(space_.axes); ++a) {
      const auto& axis = space_.axes[a];
      const Index first = node.box.first[a];
      const Index last = node.box.last[a];
      if (first == last) continue;
      Index cut = (first + last) / 2;
      Real priority = static_cast<Real>(last - first) * (axis.named ? 1 : Tuning::size_priority);
      if (node.relaxed && !axis.named) {
        const Real value = node.values[axis.slot];
        for (cut = first; cut + 1 < last && axis.entries[cut + 1] <= value;) ++cut;
        priority = std::max(std::min(value - axis.entries[cut], axis.entries[cut + 1] - value), Real(0)) /
                   (axis.entries[cut + 1] - axis.entries[cut]);
      }
      if (priority > highest) choice = {a, cut};
      highest = std::max(highest, priority);
    }
    return choice;
  }

  /// Tests the bounds where they are most likely to be false: next to the answer, or without one, at the
  /// ends of the catalogues.
  bool bounds_hold() {
    if (best_.empty()) return !consider(space_.whole.first) && !consider(space_.whole.last);
    const std::vector<Index> centre = best_;
    const Real claimed = best_objective_ - cost_error(best_objective_);
    for (Index a = 0; a < count(centre); ++a) {
      for (const Index step : {-1, 1}) {
        std::vector<Index> ranks = centre;
        ranks[a] += step;
        if (ranks[a] >= 0 && ranks[a] <= space_.whole.last[a]) consider(ranks);
      }
    }
    return best_objective_ >= claimed;
  }

  [[noreturn]] void stop(Status status, const char* why) {
    if (!best_.empty()) context_->keep(best_design_);
    throw Interruption{status, text("branch and bound cannot finish: ", why, "; shorten the catalogues",
                                    best_.empty() ? "" : ". The last design meets every requirement")};
  }

  /// Makes the best combination's design points the starts of the next analysis.
  void warm_start_from_leaf() {
    SearchState<Real>* state = screening_.indices.states.data();
    for (const FormData<Real>& mode : leaf_.modes) {
      for (std::size_t i = 0; i < std::max<std::size_t>(mode.modes.size(), 1); ++i, ++state) {
        const FormData<Real>& part = mode.modes.empty() ? mode : mode.modes[i];
        state->start_kind = StartKind::cold;
        if (part.status == Status::ok) state->start_from(part.at.u);
      }
    }
  }

  /// Copies the null space and the active set of the best combination, whose problem has fewer unknowns.
  void copy_from_leaf(SolutionData<Real>& solution) const {
    solution.null_space = Matrix<Real>::Zero(context_->size(), leaf_.null_space.cols());
    const auto position = [&](Index j) {
      return context_->model().quantities[leaf_.problem->model->unknowns[j]].position;
    };
    for (Index j = 0; j < leaf_.null_space.rows(); ++j) {
      for (Index k = 0; k < leaf_.null_space.cols(); ++k)
        solution.null_space(position(j), k) = leaf_.null_space(j, k);
    }
    solution.active = leaf_.active;
    for (ActiveConstraintData<Real>& active : solution.active) {
      if (active.condition.kind == ConstraintId::bound)
        active.condition.index = position(active.condition.index);
    }
  }

  void conclude(bool by_bounds) {
    SolutionData<Real>& solution = context_->solution;
    warm_start_from_leaf();
    const bool verified = !space_.mixed && solution.history.size() == verified_at_;
    if (!verified && !Verifier<Real>(*context_).run(best_design_, screening_.indices.warm_starts())) return;
    copy_from_leaf(solution);
    solution.message = text(context_->calibration ? "the best fit"
                            : has_cost()          ? "the cheapest"
                                                  : "the nearest to the start",
                            " of ", space_.combinations, " combinations that meets every requirement",
                            assumption(by_bounds));
    if (!leaf_.message.empty()) add_to_list(solution.message, leaf_.message, "; ");
    if (screening_.undecided > 0) {
      solution.warnings.push_back(
          text(counted(screening_.undecided, "combination"),
               " could not be analysed, so a better design may have been passed over"));
    }
  }

  void give_up(bool by_bounds) {
    SolutionData<Real>& solution = context_->solution;
    Verifier<Real>(*context_).run(last_tried_.size() > 0 ? last_tried_ : context_->start);
    const bool analysed = screening_.undecided < std::max<std::size_t>(solution.history.size(), 1);
    const std::string last =
        solution.status == Status::ok ? "" : ". At the last one tried, " + solution.message;
    if (analysed) {
      solution.end(Status::no_solution, text("no solution found: none of ", space_.combinations,
                                             " combinations meets every requirement", assumption(by_bounds),
                                             "; add entries, or relax a requirement", last));
    } else {
      solution.end(analysis_failed(solution.status) ? solution.status : Status::not_converged,
                   "no combination could be analysed" + last);
    }
  }

  static const char* assumption(bool by_bounds) {
    return by_bounds ? ", assuming that the problem is smooth between entries and has no false local optimum "
                       "(Catalogue{.exhaustive = true} tries them all)"
                     : "";
  }

  SolveContext<Real>* context_;
  const ErasedMethod<Real>* continuous_;
  bool exhaustive_;
  CatalogueSpace<Real> space_;
  Screening<Real> screening_;
  std::vector<std::vector<Index>> solved_;  ///< Combinations that need not be solved again.
  Vector<Real> last_tried_;

  // The best combination so far.
  std::vector<Index> best_;
  Vector<Real> best_design_;
  Real best_objective_ = infinity<Real>;
  SolutionData<Real> leaf_;      ///< Its continuous solution, or only its modes.
  std::size_t verified_at_ = 0;  ///< The length of the history when it passed the screening.
};

}  // namespace invrel::detail
