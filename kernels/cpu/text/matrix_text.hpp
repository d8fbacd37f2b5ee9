// The fast path for a matrix as text. Like that for tables of edges, it gives up on anything
// unusual, and leaves the meaning of that to the readers in gpuapsp/_io.
#pragma once

#include <optional>
#include <string>

#include "text/table.hpp"

namespace gpuapsp {

class MatrixLine {
  public:
    MatrixLine(std::string_view line, char delimiter)
        : at_(line.data()), end_(at_ + line.size()), delimiter_(delimiter) {}

    // Fills a row, and returns the text of the `skip` cells before its numbers.
    std::optional<std::string_view> parse(Index skip, double* row, Index n) {
        const char* const start = at_;
        for (Index j = 0; j < skip; ++j)
            if (!next_cell(true)) return std::nullopt;
        const std::string_view labels(start, at_ - start);
        for (Index j = 0; j < n; ++j) {
            if (!next_cell(false)) return std::nullopt;
            if (cell_.empty() || cell_ == "inf" || cell_ == "NA") row[j] = infinity<double>();
            else if (!parse_weight(cell_, row[j])) return std::nullopt;
        }
        if (more_) return std::nullopt;
        return labels;
    }

  private:
    bool is_blank(char c) const { return c == ' ' || (c == '\t' && delimiter_ != c); }
    void skip_blanks() {
        while (at_ < end_ && is_blank(*at_)) ++at_;
    }

    bool next_cell(bool may_be_quoted) {
        if (!more_) return false;
        skip_blanks();
        const char* const start = at_;
        bool quoted = false;
        if (may_be_quoted && at_ < end_ && *at_ == '"') do
                quoted ^= *at_++ == '"';
            while (at_ < end_ && (quoted || *at_ == '"'));
        if (quoted) return false;
        if (delimiter_ == ' ')
            while (at_ < end_ && !is_blank(*at_)) ++at_;
        else
            while (at_ < end_ && *at_ != delimiter_) ++at_;
        cell_ = std::string_view(start, at_ - start);
        while (!cell_.empty() && is_blank(cell_.back())) cell_.remove_suffix(1);
        if (delimiter_ == ' ') skip_blanks();
        more_ = at_ < end_;
        at_ += more_ && delimiter_ != ' ';
        return true;
    }

    const char *at_, *const end_;
    const char delimiter_;
    bool more_ = true;
    std::string_view cell_;
};

// Each line that is not empty must be a row. Returns the start of each, up to its numbers, on a
// line of its own; or nothing if the text is not plain.
inline std::optional<std::string> parse_matrix(ThreadPool& pool, std::string_view text,
                                               char delimiter, Index skip, Matrix<double> out) {
    std::vector<std::string_view> lines;
    for (std::size_t end; !text.empty(); text.remove_prefix(std::min(end + 1, text.size()))) {
        end = std::min(text.find('\n'), text.size());
        if (end > 0) lines.push_back(text.substr(0, end));
    }
    if (Index(lines.size()) != out.rows) return std::nullopt;
    std::atomic<bool> plain{true};
    const Index grain = ceil_div(1 << 16, out.columns + 1);
    pool.run_ranges(out.rows, grain, [&](Index first, Index last, const Worker&) {
        for (Index i = first; i < last && plain; ++i) {
            const auto labels =
                MatrixLine(lines[i], delimiter).parse(skip, out.row(i), out.columns);
            if (labels) lines[i] = *labels;
            else plain = false;
        }
    });
    if (!plain) return std::nullopt;
    std::string starts;
    for (std::string_view line : lines) starts.append(line).push_back('\n');
    return starts;
}

}  // namespace gpuapsp
