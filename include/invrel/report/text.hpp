// operator<< for every result. It ignores the stream's locale and number format.
#pragma once

#include <concepts>
#include <ostream>
#include <string>

#include "invrel/core/support/result.hpp"

namespace invrel {
namespace detail {

/// Any of the library's results.
template <class R>
concept Reportable = requires(const R& result) { result_data(result); };

/// Defined in results/formats.hpp.
template <std::derived_from<Outcome> Data>
std::string text_of(const Data& data);

}  // namespace detail

template <detail::Reportable R>
std::ostream& operator<<(std::ostream& out, const R& result) {
  return out << detail::text_of(detail::result_data(result));
}

}  // namespace invrel
