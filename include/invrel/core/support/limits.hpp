// Sizes past which input is refused at once, before it can exhaust memory.
#pragma once

#include <cstddef>
#include <string_view>

#include "invrel/core/error.hpp"

namespace invrel::detail {

/// Variables, unknowns and constants together. A model of this size takes about a gigabyte.
inline constexpr std::size_t max_quantities = 1'000'000;
/// They share one dense matrix, of 200 MB at this size.
inline constexpr std::size_t max_correlated = 5'000;
/// A field's points times its components are limited to the square of that. Its checks visit each pair of
/// points.
inline constexpr std::size_t max_field_points = 10'000;
/// Each step of a solve is a dense QP in the unknowns and the requirements, whose work is cubic in their
/// number.
inline constexpr std::size_t max_unknowns = 1'000;
inline constexpr std::size_t max_requirements = 2'000;  ///< And as many side constraints.
/// Modes times quantities. Each mode keeps some twenty vectors, which then take about 3 GB.
inline constexpr std::size_t max_mode_entries = 20'000'000;
/// Each mode costs some milliseconds of a system's integral, and a level of recursion in its logic.
inline constexpr std::size_t max_system_modes = 4'000;
/// The integral visits each node of that logic at each of its points. k of n takes about k (n - k) of them.
inline constexpr std::size_t max_diagram_nodes = 300'000;
/// Each update by readings takes an eigenproblem of their number.
inline constexpr std::size_t max_readings = 200;
/// A response keeps each of its values twice, which then takes 1.6 GB.
inline constexpr std::size_t max_response_samples = 100'000'000;
/// More than any one machine has cores, so a larger number is a mistake.
inline constexpr std::size_t max_threads = 1'024;

/// With more inputs, no affordable number of runs closes a band. Each fit takes time as the cube of the runs.
inline constexpr std::size_t max_kriging_inputs = 50;
inline constexpr std::size_t max_kriging_runs = 1'000;
/// A table's cells take up to ten times the size of its file.
inline constexpr std::size_t max_table_bytes = 100'000'000;

/// The most unknowns or requirements that one message lists.
inline constexpr std::ptrdiff_t max_names_in_message = 12;

inline void check_size(std::string_view what, std::size_t count, std::size_t limit) {
  if (count > limit) fail("too many ", what, ": ", count, ", and the limit is ", limit);
}

}  // namespace invrel::detail
