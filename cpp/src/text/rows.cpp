#include "text/rows.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <string>

namespace fecg::text {
namespace {

using View = std::string_view;

constexpr std::uint64_t kFull = 1'000'000'000'000'000'000;  // one more digit could overflow
constexpr int kLargestExponent = 280;                       // keeps the result a normal double
constexpr std::size_t kLongestCell = 100;

// Parsed, because MinGW's pow multiplies its way there and loses the last places.
const auto kPowersOfTen = [] {
  std::array<double, kLargestExponent + 1> powers{};
  for (std::size_t i = 0; i < powers.size(); ++i) powers[i] = std::stod("1e" + std::to_string(i));
  return powers;
}();

bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// Correctly rounded up to 15 digits, and within two units in the last place beyond.
bool to_number(View cell, char decimal, double& value) {
  const char *p = cell.data(), *end = p + cell.size();
  if (p == end || cell.size() > kLongestCell) return false;
  const bool negative = *p == '-';
  p += negative || *p == '+';
  std::uint64_t digits = 0;
  int exponent = 0, count = 0;
  for (; p < end && is_digit(*p); ++p, ++count) {
    if (digits < kFull)
      digits = 10 * digits + static_cast<unsigned>(*p - '0');
    else
      ++exponent;
  }
  if (p < end && *p == decimal)
    for (++p; p < end && is_digit(*p); ++p, ++count)
      if (digits < kFull) digits = 10 * digits + static_cast<unsigned>(*p - '0'), --exponent;
  if (count == 0) return false;
  if (p < end && (*p == 'e' || *p == 'E')) {
    const bool down = ++p < end && *p == '-';
    p += down || (p < end && *p == '+');
    if (p == end || end - p > 3) return false;
    int power = 0;
    for (; p < end && is_digit(*p); ++p) power = 10 * power + (*p - '0');
    exponent += down ? -power : power;
  }
  const int size = std::abs(exponent);
  if (p != end || size > kLargestExponent) return false;
  const double scale = kPowersOfTen[size];
  const auto whole = static_cast<double>(digits);
  value = (exponent < 0 ? whole / scale : whole * scale) * (negative ? -1 : 1);
  return true;
}

bool is_missing(View cell) {
  return cell.empty() || cell == "-" || cell == "nan" || cell == "NaN" || cell == "NA";
}

/// What stands before and after the seconds of a clock.
struct Minute {
  View before, after;
};

bool to_seconds(View cell, Minute& minute, double& value) {
  const std::size_t mark = cell.find_last_of(".,");
  const std::size_t colon = cell.rfind(':', mark);
  if (colon == View::npos || colon + 3 > cell.size()) return false;
  std::size_t end = colon + 3;
  if (!is_digit(cell[colon + 1]) || !is_digit(cell[colon + 2])) return false;
  if (mark == end) {
    for (++end; end < cell.size() && is_digit(cell[end]);) ++end;
    if (end == mark + 1) return false;
  } else if (end < cell.size() || cell.find_first_of("+-", cell.find(':')) != View::npos) {
    return false;  // the last colon may be that of a time zone, or of milliseconds
  }
  minute = {cell.substr(0, colon), cell.substr(end)};
  return to_number(cell.substr(colon + 1, end - colon - 1), mark == View::npos ? '.' : cell[mark],
                   value);
}

class Cells {
 public:
  Cells(View line, char delimiter)
      : at_(line.data()), end_(at_ + line.size()), delimiter_(delimiter) {
    if (delimiter == ' ') skip_blanks();
  }

  bool done() const { return done_; }

  /// The next cell without padding and quotes; false if it is quoted in any but the plain way.
  bool next(View& cell) {
    while (at_ < end_ && *at_ == ' ') ++at_;
    const char* begin = at_;
    const bool spaced = delimiter_ == ' ';
    const char opening = at_ < end_ ? *at_ : '\0';
    if (opening == '"' || (spaced && (opening == '\'' || opening == '['))) {
      at_ = std::find(at_ + 1, end_, opening == '[' ? ']' : opening);
      if (at_++ == end_) return false;
    } else if (spaced) {
      while (at_ < end_ && *at_ > ' ' && *at_ < '\x7f') ++at_;
    } else {
      while (at_ < end_ && *at_ != delimiter_ && *at_ != '"') ++at_;
    }
    const char *last = at_, *after = at_;
    skip_blanks();
    done_ = at_ == end_;
    if (!done_ && (spaced ? at_ == after : *at_++ != delimiter_)) return false;
    while (begin < last && is_blank(*begin)) ++begin;
    while (begin < last && is_blank(last[-1])) --last;
    if (last - begin > 1 && (*begin == '"' || *begin == '\'') && last[-1] == *begin)
      ++begin, --last;
    cell = View(begin, static_cast<std::size_t>(last - begin));
    return true;
  }

 private:
  bool is_blank(char c) const { return c == ' ' || (c == '\t' && delimiter_ != '\t'); }
  void skip_blanks() {
    while (at_ < end_ && is_blank(*at_)) ++at_;
  }

  const char *at_, *end_;
  char delimiter_;
  bool done_ = false;
};

enum class Outcome { kPlain, kNewMinute, kOdd };

Outcome scan_line(View line, const Format& format, std::vector<Minute>& minutes, double* out,
                  std::size_t stride) {
  Cells cells(line, format.delimiter);
  Outcome outcome = Outcome::kPlain;
  bool filled = false;
  View cell;
  for (std::size_t column = 0; column < format.kinds.size(); ++column) {
    const char kind = format.kinds[column];
    if (cells.done() && kind == 't') continue;
    if (cells.done() || !cells.next(cell)) return Outcome::kOdd;
    filled |= !cell.empty();
    if (kind == 't') continue;
    if (kind == 'n') {
      if (!to_number(cell, format.decimal, *out)) {
        if (!is_missing(cell)) return Outcome::kOdd;
        *out = std::numeric_limits<double>::quiet_NaN();
      }
    } else if (kind == 'l') {
      const auto found = std::find(format.labels.begin(), format.labels.end(), cell);
      if (found == format.labels.end()) return Outcome::kOdd;
      *out = static_cast<double>(found - format.labels.begin());
    } else {
      Minute minute;
      if (!to_seconds(cell, minute, *out)) return Outcome::kOdd;
      Minute& last = minutes[column];
      if (last.before.empty() || minute.before != last.before || minute.after != last.after)
        outcome = Outcome::kNewMinute;
      last = minute;
    }
    out += stride;
  }
  while (!cells.done())
    if (!cells.next(cell) || !cell.empty()) return Outcome::kOdd;
  return filled ? outcome : Outcome::kOdd;
}

bool may_be_remark(View line) {
  const std::size_t first = line.find_first_not_of(" \t\"");
  const char c = first == View::npos ? ' ' : line[first];
  return c == '#' || c == '%' || c == '/' || c < ' ' || c >= '\x7f';
}

}  // namespace

Scan scan_rows(View text, const Format& format, double* out, std::size_t capacity) {
  Scan scan;
  std::vector<Minute> minutes(format.kinds.size());
  const char leading = format.kinds.front();
  for (; scan.bytes < text.size() && scan.rows < capacity; ++scan.lines) {
    const std::size_t begin = scan.bytes, end = std::min(text.find('\n', begin), text.size());
    const View line = text.substr(begin, end - begin);
    scan.bytes = std::min(end + 1, text.size());
    if (line.find_first_not_of(' ') == View::npos) continue;
    const Outcome outcome = leading != 'n' && may_be_remark(line)
                                ? Outcome::kOdd
                                : scan_line(line, format, minutes, out + scan.rows, capacity);
    if (outcome == Outcome::kOdd) std::fill(minutes.begin(), minutes.end(), Minute{});
    if (outcome != Outcome::kPlain) {
      const auto wide = [](std::size_t value) { return static_cast<std::int64_t>(value); };
      scan.odd.push_back({wide(scan.rows), wide(scan.lines), wide(begin), wide(end)});
    }
    ++scan.rows;
  }
  return scan;
}

}  // namespace fecg::text
