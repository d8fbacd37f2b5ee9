// The fast path for plain tables of edges. It gives up on anything unusual, and leaves the
// meaning of that, and every error message, to the readers in gpuapsp/_io.
#pragma once

#include <charconv>
#include <cstring>
#include <string_view>

#include "base/thread_pool.hpp"

namespace gpuapsp {

struct TableLayout {
    char delimiter;                  // ' ' is any run of blanks
    int fields, tail, head, weight;  // weight is -1 if there is none
    char marker;                     // if not 0, every row has this letter as its first field
    std::string_view comments;       // lines that start with one of these are skipped
    std::vector<int> attributes;     // further columns of numbers, ascending
};

// Arrays with room for a row on every line. A row of `attributes` holds one column of the table.
struct TableColumns {
    std::int64_t *tails, *heads;
    double* weights;  // null if there are none
    Matrix<double> attributes;

    void store_numbers(Index row, double weight, const std::vector<double>& others) const {
        if (weights) weights[row] = weight;
        for (Index k = 0; k < attributes.rows; ++k) attributes(k, row) = others[k];
    }
};

// Only as an integer prints, so that "007" stays a name.
inline bool parse_integer(std::string_view text, std::int64_t& value) {
    const bool negative = !text.empty() && text[0] == '-';
    text.remove_prefix(negative);
    if (text.empty() || text.size() > 19 || (text[0] == '0' && (text.size() > 1 || negative)))
        return false;
    std::uint64_t size = 0;
    for (char c : text) {
        if (c < '0' || c > '9') return false;
        size = 10 * size + (c - '0');
    }
    if (size >> 63) return false;
    value = negative ? -std::int64_t(size) : std::int64_t(size);
    return true;
}

inline bool parse_weight(std::string_view text, double& value) {
    if (std::int64_t whole; parse_integer(text, whole)) {
        value = double(whole);
        return std::abs(whole) <= std::int64_t(1) << 53;
    }
#if defined(__cpp_lib_to_chars)
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    return error == std::errc() && end == text.data() + text.size() && std::abs(value) < 0x1p53;
#else
    // Both parts are exact in a double, so their quotient is rounded correctly.
    double digits = 0, scale = 0;
    for (char c : text) {
        if (c == '.' && scale == 0) scale = 1;
        else if (c < '0' || c > '9') return false;
        else digits = 10 * digits + (c - '0'), scale *= 10;
    }
    value = digits / scale;
    return scale > 1 && text.size() <= 16;
#endif
}

// An empty cell, or a word such as NA, is NaN. Other spellings of numbers are not plain.
inline bool parse_attribute(std::string_view text, double& value) {
    if (!text.empty() && parse_weight(text, value)) return true;
    value = text == "inf" ? infinity<double>() : std::numeric_limits<double>::quiet_NaN();
    const auto is_letter = [](char c) { return (c | 32) >= 'a' && (c | 32) <= 'z'; };
    return text == "inf" || text.empty() ||
           (std::all_of(text.begin(), text.end(), is_letter) && (text[0] | 32) != 'i');
}

// Calls row(tail, head, weight, attributes) for each row, until one returns false or is not plain.
template <class Row>
bool scan_table(std::string_view text, const TableLayout& layout, const Row& row) {
    const auto is_blank = [&](char c) { return c == ' ' || (c == '\t' && layout.delimiter != c); };
    const bool spaced = layout.delimiter == ' ';
    const char *at = text.data(), *const end = at + text.size();
    std::vector<double> attributes(layout.attributes.size());
    for (; at < end; ++at) {  // every line ends in a newline
        while (is_blank(*at)) ++at;
        if (*at == '\n') continue;
        if (std::find(layout.comments.begin(), layout.comments.end(), *at) !=
            layout.comments.end()) {
            at = static_cast<const char*>(std::memchr(at, '\n', end - at));
            continue;
        }
        if (layout.marker && (at[0] != layout.marker || !is_blank(at[1]))) return false;
        std::string_view tail, head, weight;
        int count = 0;
        std::size_t found = 0;
        for (bool more = true; more; ++count) {
            while (is_blank(*at)) ++at;
            const char* const start = at;
            if (spaced)
                while (static_cast<unsigned char>(*at) > ' ') ++at;
            else
                while (*at != layout.delimiter && static_cast<unsigned char>(*at) >= ' ') ++at;
            std::string_view field(start, at - start);
            while (!field.empty() && field.back() == ' ') field.remove_suffix(1);
            if (count == layout.tail) tail = field;
            if (count == layout.head) head = field;
            if (count == layout.weight) weight = field;
            if (found < attributes.size() && count == layout.attributes[found] &&
                !parse_attribute(field, attributes[found++]))
                return false;
            while (is_blank(*at)) ++at;
            more = *at != '\n';
            if (more && (spaced ? at == start : *at++ != layout.delimiter)) return false;
        }
        double value = 1;
        if (count != layout.fields || tail.empty() || head.empty()) return false;
        if (layout.weight >= 0 && !parse_weight(weight, value)) return false;
        if (!row(tail, head, value, attributes)) return false;
    }
    return true;
}

// Numbers distinct names in order of appearance. A slot holds the name's first bytes, so that
// looking a short name up costs one cache miss, which the caller can prefetch.
class NameTable {
  public:
    struct Key {
        std::string_view name;
        std::uint64_t start, hash;
    };

    Key key(std::string_view name) const {
        std::uint64_t start = 0, hash = name.size();
        for (std::size_t done = 0; done < name.size(); done += 8) {
            std::uint64_t word = 0;
            for (std::size_t i = std::min(done + 8, name.size()); i-- > done;)
                word = word << 8 | static_cast<unsigned char>(name[i]);
            if (done == 0) start = word;
            hash = (hash ^ word) * 0x9e3779b97f4a7c15;
            hash ^= hash >> 29;
        }
        hash = hash * 0xbf58476d1ce4e5b9 >> 32;
        __builtin_prefetch(&slots_[hash & (slots_.size() - 1)]);
        return {name, start, hash};
    }

    Vertex number(const Key& key) {
        for (std::size_t i = key.hash;; ++i) {
            Slot& slot = slots_[i & (slots_.size() - 1)];
            if (slot.number < 0) {
                slot = {key.start, std::uint32_t(key.hash), Vertex(names.size())};
                names.push_back(key.name);
                if (2 * names.size() > slots_.size()) grow();
                return Vertex(names.size() - 1);
            }
            if (slot.start == key.start && slot.hash == key.hash &&
                (key.name.size() < 8 || names[slot.number] == key.name))
                return slot.number;
        }
    }

    std::vector<std::string_view> names;

  private:
    struct Slot {
        std::uint64_t start = 0;
        std::uint32_t hash = 0;
        Vertex number = -1;
    };

    void grow() {
        std::vector<Slot> larger(4 * slots_.size());
        for (const Slot& slot : slots_) {
            if (slot.number < 0) continue;
            std::size_t i = slot.hash;
            while (larger[i & (larger.size() - 1)].number >= 0) ++i;
            larger[i & (larger.size() - 1)] = slot;
        }
        slots_.swap(larger);
    }

    std::vector<Slot> slots_{1024};
};

// Pieces of about a megabyte, each of whole lines.
inline std::vector<std::string_view> split_lines(std::string_view text) {
    constexpr std::size_t piece = 1 << 20;
    std::vector<std::string_view> pieces;
    while (!text.empty()) {
        pieces.push_back(text.substr(0, text.find('\n', std::min(piece, text.size() - 1)) + 1));
        text.remove_prefix(pieces.back().size());
    }
    return pieces;
}

// Returns the number of rows, or -1.
inline Index parse_numbered(ThreadPool& pool, std::string_view text, const TableLayout& layout,
                            const TableColumns& out) {
    std::int64_t *const tails = out.tails, *const heads = out.heads;
    const std::vector<std::string_view> pieces = split_lines(text);
    std::vector<Index> starts(pieces.size() + 1, 0), ends(pieces.size());
    pool.run(Index(pieces.size()), [&](Index i, const Worker&) {
        starts[i + 1] = std::count(pieces[i].begin(), pieces[i].end(), '\n');
    });
    for (std::size_t i = 0; i < pieces.size(); ++i) starts[i + 1] += starts[i];
    std::atomic<bool> plain{true};
    pool.run(Index(pieces.size()), [&](Index i, const Worker&) {
        Index row = starts[i];
        const auto keep = [&](std::string_view tail, std::string_view head, double weight,
                              const auto& others) {
            out.store_numbers(row++, weight, others);
            return parse_integer(tail, tails[row - 1]) && parse_integer(head, heads[row - 1]);
        };
        if (plain && !scan_table(pieces[i], layout, keep)) plain = false;
        ends[i] = row;
    });
    if (!plain) return -1;
    Index count = 0;
    for (std::size_t i = 0; i < pieces.size(); count += ends[i] - starts[i], ++i) {
        if (count == starts[i]) continue;
        const auto close_gap = [&](auto* column) {
            if (column) std::copy(column + starts[i], column + ends[i], column + count);
        };
        close_gap(tails), close_gap(heads), close_gap(out.weights);
        for (Index k = 0; k < out.attributes.rows; ++k) close_gap(out.attributes.row(k));
    }
    return count;
}

// Likewise where the ids are names; the arrays get their numbers in `table`.
inline Index parse_named(ThreadPool& pool, std::string_view text, const TableLayout& layout,
                         const TableColumns& out, NameTable& table) {
    std::vector<NameTable::Key> waiting;
    Index count = 0, numbered = 0;
    const auto number_waiting = [&] {
        for (std::size_t i = 0; i < waiting.size(); i += 2, ++numbered) {
            out.tails[numbered] = table.number(waiting[i]);
            out.heads[numbered] = table.number(waiting[i + 1]);
        }
        waiting.clear();
    };
    const bool plain =
        scan_table(text, layout, [&](auto tail, auto head, double weight, const auto& others) {
            out.store_numbers(count, weight, others);
            waiting.push_back(table.key(tail));
            waiting.push_back(table.key(head));
            if (++count % 16 == 0) number_waiting();
            if (count % 65536 == 0) pool.poll();
            return true;
        });
    number_waiting();
    return plain ? count : -1;
}

}  // namespace gpuapsp
