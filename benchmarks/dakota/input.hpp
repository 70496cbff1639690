// Writes Dakota's input for FORM, EGRA or a design on one of the problems.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iomanip>
#include <numbers>
#include <sstream>
#include <string>
#include <utility>

#include "problems.hpp"

namespace bench {

/// How Dakota is to search: the keywords of its method, and the kind of its finite differences.
struct Tuning {
  std::string method;
  std::string differences = "forward fd_step_size 1e-6";
};

class DakotaInput {
 public:
  /// `driver` is the command that evaluates the modes, of which there are `modes`.
  DakotaInput(const Peered& problem, std::size_t modes, const std::string& driver, const Tuning& tuning)
      : problem_(&problem), modes_(modes) {
    text_ << std::setprecision(17) << "method id_method 'inner' model_pointer 'runs' " << tuning.method
          << "\n  response_levels" << repeated(" 0") << " num_response_levels" << repeated(" 1")
          << (tuning.method.starts_with("local") ? " compute reliabilities final_moments none"
                                                 : " compute gen_reliabilities")
          << "\nmodel id_model 'runs' single variables_pointer 'all' responses_pointer 'modes'"
          << "\ninterface fork analysis_drivers '" << driver << "' deactivate active_set_vector"
          << "\nresponses id_responses 'modes' response_functions " << modes
          << " numerical_gradients method_source dakota interval_type " << tuning.differences
          << " no_hessians"
          << "\nvariables id_variables 'all'";
    write_design();
    write_variables();
  }

  [[nodiscard]] std::string analysis() const { return text_.str(); }

  /// Gauss-Newton steps on the misses of beta, with Dakota's own sensitivities of FORM.
  [[nodiscard]] std::string design(const std::string& solver) {
    text_ << "\nenvironment top_method_pointer 'outer'"
          << "\nmethod id_method 'outer' model_pointer 'nested' " << solver
          << "\nmodel id_model 'nested' nested variables_pointer 'design' responses_pointer 'misses'"
          << " sub_method_pointer 'inner' primary_response_mapping";
    for (std::size_t k = 0; k < modes_ * modes_; ++k) text_ << (k % (modes_ + 1) == 0 ? " 1" : " 0");
    text_ << "\nresponses id_responses 'misses' calibration_terms " << modes_
          << " calibration_data_file 'targets' freeform analytic_gradients no_hessians"
          << "\nvariables id_variables 'design'";
    write_design();
    return text_.str();
  }

 private:
  [[nodiscard]] std::string repeated(const std::string& word) const {
    std::string words;
    for (std::size_t k = 0; k < modes_; ++k) words += word;
    return words;
  }

  void write_design() {
    text_ << "\n  continuous_design " << problem_->design.size();
    for (const auto& [keyword, factor] :
         {std::pair(" initial_point", 1.0), {" lower_bounds", 0.5}, {" upper_bounds", 2.0}}) {
      text_ << keyword;
      for (const double start : problem_->design) text_ << ' ' << factor * start;
    }
  }

  void write_variables() {
    const auto list = [&](Family family, const char* keyword, double (*value)(const Marginal&)) {
      text_ << ' ' << keyword;
      for (const Marginal& variable : problem_->variables) {
        if (variable.family == family) text_ << ' ' << value(variable);
      }
    };
    const auto open = [&](Family family, const char* keyword) {
      text_ << "\n  " << keyword << ' ' << std::ranges::count(problem_->variables, family, &Marginal::family);
    };
    for (const Family family : {Family::normal, Family::lognormal}) {
      open(family, family == Family::normal ? "normal_uncertain" : "lognormal_uncertain");
      list(family, "means", [](const Marginal& v) { return v.mean; });
      list(family, "std_deviations", [](const Marginal& v) { return v.sd; });
    }
    open(Family::gumbel, "gumbel_uncertain");
    list(Family::gumbel, "alphas", [](const Marginal& v) { return 1 / gumbel_scale(v); });
    list(Family::gumbel, "betas",
         [](const Marginal& v) { return v.mean - std::numbers::egamma * gumbel_scale(v); });
  }

  static double gumbel_scale(const Marginal& variable) {
    return variable.sd * std::sqrt(6.0) / std::numbers::pi;
  }

  const Peered* problem_;
  std::size_t modes_;
  std::ostringstream text_;
};

}  // namespace bench
