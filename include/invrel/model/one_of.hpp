// Catalogues: the values that a discrete unknown may take.
#pragma once

#include <initializer_list>
#include <string>
#include <utility>
#include <vector>

#include "invrel/core/concepts.hpp"

namespace invrel {
namespace detail {

struct Choices {
  std::vector<long double> values;
  std::vector<std::string> labels{};
};

}  // namespace detail

/// Stock sizes: one_of({0.12, 0.14, 0.16}).
template <detail::Arithmetic T>
detail::Choices one_of(const std::vector<T>& values) {
  return {{values.begin(), values.end()}};
}

template <detail::Arithmetic T>
detail::Choices one_of(std::initializer_list<T> values) {
  return {{values.begin(), values.end()}};
}

/// Named entries, such as rolled sections. Model::property gives them their numbers.
inline detail::Choices one_of(std::vector<std::string> labels) {
  detail::Choices choices{{}, std::move(labels)};
  for (std::size_t k = 0; k < choices.labels.size(); ++k)
    choices.values.push_back(static_cast<long double>(k));
  return choices;
}

/// Without this, two literals would be taken for the ends of one string.
inline detail::Choices one_of(std::initializer_list<const char*> labels) {
  return one_of(std::vector<std::string>(labels.begin(), labels.end()));
}

}  // namespace invrel
