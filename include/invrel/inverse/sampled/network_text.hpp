// The text format of a trained inverse network, version 1. docs/neural-inverse.md describes it.
//
// It is a sequence of ASCII words, so line endings, spacing and the encoding do not matter. The last word is
// a checksum of the others.
#pragma once

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/core/support/real_text.hpp"
#include "invrel/execution/io/encoding.hpp"
#include "invrel/inverse/sampled/inverse_network_data.hpp"

namespace invrel::detail {

inline constexpr std::string_view network_signature = "invrel-network";
inline constexpr std::size_t network_version = 1;

/// The 32-bit FNV-1a hash [Fowler et al. 2016] of the words, each followed by a space.
class WordChecksum {
 public:
  void add(std::string_view word) {
    for (const unsigned char c : word) sum_ = (sum_ ^ c) * prime;
    sum_ = (sum_ ^ std::uint32_t{' '}) * prime;
  }
  [[nodiscard]] std::string word() const { return text(sum_); }

 private:
  static constexpr std::uint32_t offset_basis = 2166136261U;
  static constexpr std::uint32_t prime = 16777619U;
  std::uint32_t sum_ = offset_basis;
};

template <RealNumber Real>
class NetworkWriter {
 public:
  std::string write(const InverseNetworkData<Real>& data) {
    line(network_signature, network_version);
    names("requirements", data.requirements);
    names("unknowns", data.unknowns);
    line("rounds", data.rounds.size());
    for (const auto& [network, max_extent] : data.rounds) {
      out_ += '\n';
      numbers("reach", &max_extent, 1);
      numbers("centre", network.centre.data(), network.centre.size());
      rows("mixing", network.mixing.data(), network.mixing.rows(), network.mixing.cols());
      numbers("middle", network.middle.data(), network.middle.size());
      numbers("spread", network.spread.data(), network.spread.size());
      layers(network.net);
    }
    return text(out_, "\nchecksum ", sum_.word(), "\n");
  }

 private:
  void word(std::string_view written) {
    sum_.add(written);
    if (!out_.empty() && out_.back() != '\n') out_ += ' ';
    out_ += written;
  }
  void line(std::string_view key, std::size_t number) {
    word(key);
    word(text(number));
    out_ += '\n';
  }

  void names(std::string_view key, const std::vector<std::string>& list) {
    line(key, list.size());
    for (const std::string& name : list) {
      word("name");
      word(percent_encode(name, " "));
      out_ += '\n';
    }
  }

  void numbers(std::string_view key, const Real* first, Index size, Index stride = 1) {
    word(key);
    for (Index k = 0; k < size; ++k) word(digits(first[k * stride], std::numeric_limits<Real>::max_digits10));
    out_ += '\n';
  }
  void rows(std::string_view key, const Real* first, Index height, Index width) {
    for (Index row = 0; row < height; ++row) numbers(key, first + row, width, height);
  }

  void layers(const Perceptron<Real>& net) {
    line("layers", net.layers.size());
    for (const Layer& layer : net.layers) {
      word("layer");
      line(to_string(layer.neuron), layer.size);
    }
    const Real* first = net.weights.data();
    for (Index l = 0; l < count(net.layers); ++l) {
      rows("neuron", first, net.layers[l].size, net.fan_in(l) + 1);
      first += net.layers[l].size * (net.fan_in(l) + 1);
    }
  }

  std::string out_;
  WordChecksum sum_;
};

template <RealNumber Real>
class NetworkReader {
 public:
  /// `source` names the text in messages.
  NetworkReader(std::string_view saved, std::string source) : text_(saved), source_(std::move(source)) {
    // ASCII in UTF-16 or UTF-32 is ASCII with zero bytes between.
    std::erase(text_, '\0');
    for (const std::string_view mark : {"\xEF\xBB\xBF", "\xFF\xFE", "\xFE\xFF"}) {
      if (text_.starts_with(mark)) position_ = mark.size();
    }
    if (text_.ends_with('\x1a')) text_.pop_back();  // the end-of-file mark of DOS
  }

  InverseNetworkData<Real> read() {
    if (next() != network_signature)
      fail(source_, " is not a saved network: it does not begin with '", network_signature, "'");
    if (const std::size_t version = positive_integer(max_version); version != network_version)
      fail(source_, " is in version ", version, " of the network format, but this library reads version ",
           network_version);
    InverseNetworkData<Real> data{names("requirements"), names("unknowns")};
    expect("rounds");
    for (std::size_t left = positive_integer(max_rounds); left > 0; --left)
      data.rounds.push_back(round(count(data.requirements), count(data.unknowns)));
    const std::string sum = sum_.word();
    expect("checksum");
    if (word() != sum) damaged("the checksum does not match, so a name or number has been changed");
    if (!next().empty()) damaged("more follows the checksum");
    return data;
  }

 private:
  /// Larger numbers than these are taken for damage.
  static constexpr std::size_t max_version = 1'000'000;
  static constexpr std::size_t max_rounds = 1000;
  static constexpr std::size_t max_quoted = 40;  ///< Characters of the text in a message.

  [[noreturn]] void damaged(const std::string& how) const {
    fail(source_, " is damaged: at line ", line_, ", ", how, "; save the network again");
  }
  [[noreturn]] void unexpected(std::string_view found, const std::string& expected) const {
    std::string shown(found.substr(0, max_quoted));
    std::replace_if(shown.begin(), shown.end(), [](unsigned char c) { return c < ' ' || c >= 0x7f; }, '?');
    damaged(text("'", shown, "' stands where ", expected, " is due"));
  }

  /// Empty at the end of the text.
  std::string_view next() {
    const auto space = [&] {
      return std::string_view(" \t\r\n").find(text_[position_]) != std::string_view::npos;
    };
    for (; position_ < text_.size() && space(); ++position_)
      line_ += text_[position_] == '\n' || (text_[position_] == '\r' && text_[position_ + 1] != '\n');
    const std::size_t first = position_;
    while (position_ < text_.size() && !space()) ++position_;
    const std::string_view found = std::string_view(text_).substr(first, position_ - first);
    sum_.add(found);
    return found;
  }
  std::string_view word() {
    const std::string_view found = next();
    if (found.empty()) damaged("it ends too soon");
    return found;
  }
  void expect(std::string_view key) {
    if (const std::string_view found = word(); found != key) unexpected(found, text("'", key, "'"));
  }

  std::size_t positive_integer(std::size_t max_value) {
    const std::string_view found = word();
    std::size_t number = 0;
    const char* const end = found.data() + found.size();
    if (std::from_chars(found.data(), end, number).ptr != end || number < 1 || number > max_value)
      unexpected(found, text("a whole number from 1 to ", max_value));
    return number;
  }

  /// Read as a long double, since the network may have been saved in a wider type. An underflow gives 0.
  Real real() {
    const std::string_view found = word();
    const std::string_view plain = found.substr(found.starts_with('+') && !found.starts_with("+-") ? 1 : 0);
    long double number = 0;
    const auto [end, fault] = read_real(plain, number);
    const bool underflow =
        fault == std::errc::result_out_of_range && plain.find('-', 1) != std::string_view::npos;
    if ((fault != std::errc() && !underflow) || end != plain.data() + plain.size() ||
        !(std::abs(number) <= std::numeric_limits<Real>::max()))
      unexpected(found, "a finite number");
    return static_cast<Real>(number);
  }

  void numbers(std::string_view key, Real* first, Index size, Index stride = 1) {
    expect(key);
    for (Index k = 0; k < size; ++k) first[k * stride] = real();
  }
  Vector<Real> vector(std::string_view key, Index size) {
    Vector<Real> result(size);
    numbers(key, result.data(), size);
    return result;
  }
  void rows(std::string_view key, Real* first, Index height, Index width) {
    for (Index row = 0; row < height; ++row) numbers(key, first + row, width, height);
  }

  std::vector<std::string> names(std::string_view key) {
    expect(key);
    std::vector<std::string> list(positive_integer(max_weights));
    for (std::string& name : list) {
      expect("name");
      const std::string_view found = word();
      std::optional<std::string> decoded = percent_decode(found);
      if (!decoded) unexpected(found, "a name");
      name = std::move(*decoded);
    }
    return list;
  }

  Layer layer() {
    expect("layer");
    const std::string_view found = word();
    for (const Neuron neuron : {Neuron::two_valued, Neuron::linear, Neuron::tanh, Neuron::sigmoid}) {
      if (found == to_string(neuron)) return {static_cast<int>(positive_integer(max_weights)), neuron};
    }
    unexpected(found, "a kind of neuron");
  }

  InverseNetworkData<Real>::Round round(Index inputs, Index outputs) {
    const Real max_extent = vector("reach", 1)[0];
    NetworkData<Real> network{{inputs}, vector("centre", inputs), Matrix<Real>(inputs, inputs)};
    rows("mixing", network.mixing.data(), inputs, inputs);
    network.middle = vector("middle", outputs);
    network.spread = vector("spread", outputs);
    Perceptron<Real>& net = network.net;
    expect("layers");
    for (std::size_t left = positive_integer(max_weights); left > 0; --left) net.layers.push_back(layer());
    if (net.outputs() != outputs)
      damaged(text("the last layer has ", net.outputs(), " neurons for ", outputs, " unknowns"));
    if (net.weight_count() > static_cast<Index>(max_weights)) damaged("the layers have too many weights");
    net.weights.resize(net.weight_count());
    Real* first = net.weights.data();
    for (Index l = 0; l < count(net.layers); ++l) {
      rows("neuron", first, net.layers[l].size, net.fan_in(l) + 1);
      first += net.layers[l].size * (net.fan_in(l) + 1);
    }
    return {std::move(network), max_extent};
  }

  std::string text_;
  std::string source_;
  std::size_t position_ = 0;
  std::size_t line_ = 1;
  WordChecksum sum_;
};

}  // namespace invrel::detail
