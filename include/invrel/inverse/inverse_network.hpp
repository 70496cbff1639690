// The network that NeuralInverse trains, as a value to keep: it answers other targets with no further FORM.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/execution/io/files.hpp"
#include "invrel/inverse/sampled/network_text.hpp"
#include "invrel/model/model.hpp"

namespace invrel {

/// A network's answer. No analysis has checked it: form(model.at(estimate), g) does.
template <RealNumber Real>
class BasicNetworkEstimate {
  using Data = detail::InverseNetworkData<Real>;

 public:
  BasicNetworkEstimate(std::shared_ptr<const Data> network, const detail::Vector<Real>& betas)
      : network_(std::move(network)) {
    const typename Data::Round& round = network_->round_for(betas);
    values_ = round.network(betas);
    extrapolated_ = !(round.network.extent(betas) <= round.max_extent);
  }

  [[nodiscard]] Real operator[](Unknown unknown) const {
    const std::vector<detail::Key>& keys = network_->keys;
    const auto found = std::ranges::find(keys, detail::key_of(unknown));
    if (keys.empty())
      detail::fail("this network was loaded without its model; ask by name, or add .for_model(model)");
    if (found == keys.end()) detail::fail("an unknown does not belong to the model of this network");
    return values_[found - keys.begin()];
  }
  [[nodiscard]] Real operator[](const std::string& unknown) const {
    const auto found = std::ranges::find(network_->unknowns, unknown);
    if (found == network_->unknowns.end()) detail::fail("the network has no unknown named '", unknown, "'");
    return values_[found - network_->unknowns.begin()];
  }

  /// Whether the targets, or the answer, lie outside what the network was trained on.
  [[nodiscard]] bool extrapolated() const { return extrapolated_; }
  [[nodiscard]] std::vector<std::string> warnings() const {
    if (!extrapolated_) return {};
    return {
        "these targets lie outside what the network was trained on, so its answer may be far off; solve for "
        "them instead"};
  }

 private:
  std::shared_ptr<const Data> network_;
  detail::Vector<Real> values_;
  bool extrapolated_ = false;
};

/// From Solution::network(), or from a file.
template <RealNumber Real>
class BasicInverseNetwork {
  using Data = detail::InverseNetworkData<Real>;

 public:
  explicit BasicInverseNetwork(std::shared_ptr<const Data> data) : data_(std::move(data)) {}
  BasicInverseNetwork(const BasicInverseNetwork&) = default;  // as for a model, there is no move
  BasicInverseNetwork& operator=(const BasicInverseNetwork&) = default;

  /// The unknowns for these indices, which are in the order of requirements().
  [[nodiscard]] BasicNetworkEstimate<Real> operator()(const std::vector<Real>& betas) const {
    if (betas.size() != requirements().size())
      detail::fail("the network takes ", requirements().size(), " indices, but was given ", betas.size());
    detail::Vector<Real> input(detail::count(betas));
    for (std::size_t k = 0; k < betas.size(); ++k) {
      if (!std::isfinite(betas[k]))
        detail::fail("the index of '", requirements()[k], "' is ", betas[k], ", but must be finite");
      input[k] = betas[k];
    }
    return {data_, input};
  }

  [[nodiscard]] const std::vector<std::string>& requirements() const { return data_->requirements; }
  [[nodiscard]] const std::vector<std::string>& unknowns() const { return data_->unknowns; }

  /// A copy whose estimates take the handles of `model`, matched by name. That the model is otherwise the one
  /// it was trained on is not checked.
  [[nodiscard]] BasicInverseNetwork for_model(const BasicModel<Real>& model) const {
    const std::vector<Unknown> handles = model.unknowns();
    const auto bound = std::make_shared<Data>(*data_);
    bound->keys.clear();
    for (const std::string& name : unknowns()) {
      const auto found =
          std::ranges::find_if(handles, [&](Unknown handle) { return model.name(handle) == name; });
      if (found == handles.end())
        detail::fail("the network gives '", name, "', but the model has no such unknown");
      bound->keys.push_back(detail::key_of(*found));
    }
    return BasicInverseNetwork(bound);
  }

  [[nodiscard]] std::string to_text() const { return detail::NetworkWriter<Real>().write(*data_); }
  [[nodiscard]] static BasicInverseNetwork from_text(std::string_view saved) {
    return read(saved, "the text");
  }

  /// A file that is there already is replaced only once the new one is whole.
  void save(const std::string& path) const {
    if (!detail::replace_file(path, to_text())) refuse("write", path);
  }

  [[nodiscard]] static BasicInverseNetwork load(const std::string& path) {
    constexpr std::size_t max_bytes = std::size_t(1) << 27U;  // so that a wrong path cannot exhaust memory
    const std::optional<std::string> saved = detail::read_file(path, max_bytes);
    if (!saved) refuse("read", path);
    if (saved->size() > max_bytes) detail::fail("'", path, "' is too large to be a saved network");
    return read(*saved, detail::text("'", path, "'"));
  }

 private:
  [[noreturn]] static void refuse(const char* verb, const std::string& path) {
    detail::fail("cannot ", verb, " the network file '", path, "': ", detail::last_error());
  }
  static BasicInverseNetwork read(std::string_view saved, const std::string& source) {
    return BasicInverseNetwork(std::make_shared<Data>(detail::NetworkReader<Real>(saved, source).read()));
  }

  std::shared_ptr<const Data> data_;
};

using NetworkEstimate = BasicNetworkEstimate<double>;
using InverseNetwork = BasicInverseNetwork<double>;

}  // namespace invrel
