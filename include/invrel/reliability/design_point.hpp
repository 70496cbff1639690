// FORM for one mode: search, check, and search again from whatever the check finds nearer.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "invrel/reliability/form_data.hpp"
#include "invrel/reliability/inner_check.hpp"
#include "invrel/reliability/point_search.hpp"
#include "invrel/reliability/sphere_check.hpp"

namespace invrel::detail {

template <RealNumber Real>
class DesignPointAnalysis {
 public:
  /// It starts as the walker's footing says, and leaves the walker at the design point.
  DesignPointAnalysis(Margin<Real>& margin, Walker<Real>& walker, int most_iterations)
      : margin_(&margin), walker_(&walker), most_iterations_(most_iterations) {}

  /// The status, beta and the accuracy: all that an outer iteration needs.
  void locate(Verify verify, FormData<Real>& result) {
    walker_->work.setZero();
    origin_ = margin_->value(walker_->work);
    if (std::isnan(origin_)) {
      return result.end(Status::not_finite,
                        "g is NaN with all variables at their medians; check its domain and the units");
    }
    PointSearch<Real> search(*margin_, *walker_, origin_, most_iterations_);
    Status status = origin_ == 0 && on_surface() ? Status::ok : search.run();
    constexpr int most_moves = 30;
    for (int moves = 0; status == Status::ok && verify != Verify::none; ++moves) {
      if (!finds_nearer(verify)) break;
      search.note_crossing(findings_.lower);
      walker_->start_from(findings_.lower);
      status = moves < most_moves ? search.run() : Status::not_converged;
    }
    const Linearisation<Real>& at = walker_->at;
    if (status == Status::ok && at.accuracy() > std::max(coarsest_accuracy<Real>, 2 * options().tolerance))
      status = Status::too_noisy;
    result.iterations = search.iterations();
    result.check = verify;
    result.accuracy = at.accuracy();
    if (status == Status::ok) result.beta = at.beta();
    if (status == Status::no_failure_domain || status == Status::constant)
      result.beta = search.sense() * infinity<Real>;
    if (status != Status::ok) walker_->footing = Footing::cold;
    result.end(status, status == Status::ok ? std::string() : explain(status, search.searched()));
  }

  /// The whole result.
  FormData<Real> run(Verify verify) {
    FormData<Real> result;
    locate(verify, result);
    if (!gradient_holds(result.status)) {
      result.end(Status::wrong_gradient,
                 "the gradient given to with_gradient disagrees with differences of g; "
                 "check it, and that it covers every quantity that g reads");
    }
    if (std::isnan(origin_)) walker_->at.u.setZero();
    if (result.status == Status::ok) {
      weigh_rivals(verify, result);
      margin_->finish(walker_->at);
    }
    record(*margin_, walker_->at, result);
    return result;
  }

  /// Copies a point into a result.
  static void record(Margin<Real>& margin, const Linearisation<Real>& at, FormData<Real>& result) {
    Transform<Real>& transform = margin.context().transform;
    const bool mapped = transform.map_with_slopes(at.u);
    result.model = transform.shared_model();
    result.values.assign(transform.values(), transform.values() + transform.slots());
    result.at = at;
    if (!mapped || result.status != Status::ok || transform.copula().empty()) return;
    result.by_z = transform.gradient_by_z(at.partials);
    result.by_z /= length(result.by_z);
  }

 private:
  [[nodiscard]] const BasicOptions<Real>& options() const { return margin_->context().options(); }

  /// A search that fails may have ended at a jump, so the gradient is then tested on the way there.
  bool gradient_holds(Status status) {
    if (status == Status::ok) return margin_->gradient_holds(walker_->at);
    if (!margin_->has_own_gradient()) return true;
    Walker<Real> witness(*margin_);
    witness.go_to_start();
    witness.at.u += walker_->at.u / std::max(Real(2), walker_->at.u.norm() / 2);
    return !margin_->linearise(witness.at) || margin_->gradient_holds(witness.at);
  }

  bool on_surface() {
    walker_->at.u.setZero();
    const bool found = margin_->linearise(walker_->at) && walker_->at.norm > 0;
    walker_->footing = found ? Footing::measured : Footing::cold;
    return found;
  }

  /// Whether a point beyond the limit state turns up that is nearer than the walker's. It is left in
  /// findings_.
  bool finds_nearer(Verify verify) {
    const Linearisation<Real>& at = walker_->at;
    const Real sense = origin_ > 0 ? 1 : -1;
    const Real radius = sense * at.beta() - 2 * at.accuracy();
    findings_ = {};
    if (radius <= at.accuracy()) return false;
    margin_->context().runner.report("check", 0, std::abs(at.distance()));
    const Heights<Real> heights{.floor = 0, .middle = sense * origin_, .rise = radius * at.norm};
    if (finds_inside(verify, sense * radius, heights)) return true;
    findings_ = SphereCheck<Real>(*margin_, at.u, sense * radius, heights).run(verify);
    return findings_.refuted();
  }

  /// The search may have leapt over a band of failure, as round a resonance or a pole of g.
  bool finds_inside(Verify verify, Real beta, const Heights<Real>& heights) {
    const Linearisation<Real>& at = walker_->at;
    if (crosses_on_the_way(*margin_, at, beta, walker_->work) ||
        crosses_at_a_pole(*margin_, at, beta, walker_->work)) {
      findings_.lower = walker_->work;
      return true;
    }
    for (int k = 1; verify == Verify::thorough && k < 6; ++k) {
      const Real share = static_cast<Real>(k) / 6;
      const Heights<Real> inner{0, heights.middle, share * heights.rise};
      findings_ = SphereCheck<Real>(*margin_, at.u, share * beta, inner).run(Verify::probe);
      if (findings_.refuted()) return true;
    }
    return false;
  }

  /// Phi(-beta) counts one design point. Others that are about as near add to the true pf.
  void weigh_rivals(Verify verify, FormData<Real>& result) {
    const Real sense = sense_of(result.beta);
    const auto share = [&](Real beta) {
      return std::exp(normal_log_cdf(-sense * beta) - normal_log_cdf(-sense * result.beta));
    };
    Real nearest = infinity<Real>;
    for (const Linearisation<Real>& rival : findings_.rivals) {
      Real beta = sense * rival.beta() > 0 ? rival.beta() : sense * infinity<Real>;
      if (verify == Verify::thorough && share(beta) > Real(1e-6))
        beta = list_design_point(rival.u, result).value_or(beta);
      if (sense * beta >= sense * result.beta - 10 * result.accuracy)
        nearest = std::min(nearest, sense * beta);
    }
    std::erase_if(result.others,
                  [&](const BasicDesignPoint<Real>& other) { return share(other.beta) < Real(1e-3); });
    if (share(sense * nearest) > Real(0.1)) {
      result.warnings.push_back(
          text("a second design point is about as near, at beta = ", digits(sense * nearest, 4),
               ", so Phi(-beta) ", sense > 0 ? "understates" : "overstates",
               " pf; check it by importance_sampling"));
    }
    if (findings_.undefined)
      result.warnings.emplace_back(
          "g is NaN at some points as near as the design point; they were not counted as failure");
    if (walker_->at.corner)
      result.warnings.emplace_back(
          "the design point lies on a kink of g, where Phi(-beta) can be far from pf");
    if (margin_->differences().noise() > 0 && result.accuracy > 2 * options().tolerance) {
      result.warnings.push_back(text("g is rounded or noisy, by about ",
                                     digits(margin_->differences().noise(), 2),
                                     ", so beta is accurate to about ", digits(result.accuracy, 2)));
    }
  }

  std::optional<Real> list_design_point(const Vector<Real>& start, FormData<Real>& result) {
    Walker<Real> walker(*margin_);
    walker.start_from(start);
    if (PointSearch<Real>(*margin_, walker, origin_, most_iterations_).run() != Status::ok)
      return std::nullopt;
    const Linearisation<Real>& at = walker.at;
    const auto same = [&](const Vector<Real>& u) { return (u - at.u).norm() < at.u.norm() / 20; };
    if (same(walker_->at.u)) return sense_of(result.beta) * infinity<Real>;
    auto place = result.others.begin();
    for (auto other = place; other != result.others.end(); ++other) {
      if (same(other->u)) return at.beta();
      if (std::abs(other->beta) <= std::abs(at.beta())) place = other + 1;
    }
    Transform<Real>& transform = margin_->context().transform;
    transform.map(at.u);
    result.others.insert(place, {at.beta(), at.u, variables_of(transform.model(), transform.values())});
    return at.beta();
  }

  [[nodiscard]] std::string explain(Status status, Real searched) const {
    const Linearisation<Real>& at = walker_->at;
    switch (status) {
      case Status::constant:
        return text("g does not depend on any random variable: it is ", origin_, " wherever the search went");
      case Status::no_failure_domain:
        return text(
            origin_ > 0 ? "no failure domain: g stays positive" : "no safe domain: g never becomes positive",
            " within |u| = ", digits(searched, 3),
            "; check the sign of g, the units and the variables' bounds");
      case Status::not_finite:
        return "g or its gradient is NaN or infinite before g reaches zero; check its domain, or truncate "
               "the variables";
      case Status::too_noisy:
        return text("rounding or noise in g leaves beta uncertain by ", digits(at.accuracy(), 2),
                    "; have g return more digits");
      case Status::stalled:
        return text("g changes sign at |u| = ", at.u.norm(),
                    " without a usable gradient, as at a jump; make g continuous, or sample it");
      default:
        return text("no design point after ", most_iterations_,
                    " iterations; raise Options::max_iterations, or smooth g");
    }
  }

  Margin<Real>* margin_;
  Walker<Real>* walker_;
  int most_iterations_;
  Real origin_ = 0;
  Findings<Real> findings_;
};

}  // namespace invrel::detail
