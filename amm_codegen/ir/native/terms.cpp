// Loops over the terms of expanded polynomials.
#include <string.h>

#include <algorithm>

#include "dag.h"

namespace {

constexpr int key_bytes = offsetof(Term, coefficient);

const uint8_t *key_of(const Term &term) { return reinterpret_cast<const uint8_t *>(&term); }

// A radix sort in place, of terms whose keys agree before this byte.
void sort_terms(Term *first, Term *end, int byte) {
    if (end - first < 24 || byte == key_bytes)
        return std::sort(
            first, end, [](const Term &a, const Term &b) { return memcmp(&a, &b, key_bytes) < 0; });
    uint32_t ends[256] = {}, next[256];
    for (const Term *term = first; term < end; ++term) ++ends[key_of(*term)[byte]];
    for (uint32_t digit = 0, start = 0; digit < 256; start = ends[digit++])
        ends[digit] += next[digit] = start;
    for (uint32_t digit = 0, start = 0; digit < 256; start = ends[digit++]) {
        while (next[digit] < ends[digit]) {
            Term &term = first[next[digit]];
            std::swap(term, first[next[key_of(term)[byte]]++]);
        }
        if (ends[digit] - start > 1) sort_terms(first + start, first + ends[digit], byte + 1);
    }
}

// A cofactor, by its values at two random points modulo 2^64.
struct Cofactor {
    const Term *term;  // one that leads to it
    uint64_t first, second;

    // The same for all its multiples. Newton's method inverts an odd number.
    uint64_t direction() const {
        const int twos = __builtin_ctzll(first | second | uint64_t{1} << 63);
        const uint64_t a = first >> twos, b = second >> twos, odd = b & 1 ? b : a;
        uint64_t inverse = 3 * odd ^ 2;
        for (int step = 0; step < 3; ++step) inverse *= 2 - odd * inverse;
        return scrambled(((b & 1 ? a : b) * inverse << 1 | (b & 1)) << 28);
    }
};

// Goes from all stages down, since the fewer are taken out, the fewer monomials they have.
struct CofactorCounts {
    int stages;
    const uint32_t *stages_of_input;
    int64_t *counts;

    // Those of the monomials in the stages `kept`, from those with one stage more.
    std::vector<Cofactor> merged(const std::vector<Cofactor> &finer, uint32_t kept,
                                 uint32_t dropped) const {
        uint64_t hashes[AMM_NO_FACTOR], first[AMM_NO_FACTOR], second[AMM_NO_FACTOR];
        for (int i = 0; i < AMM_NO_FACTOR; ++i) {
            const bool stays = stages_of_input[i] & kept;
            const bool goes = !stays && (dropped ? stages_of_input[i] & dropped : true);
            hashes[i] = stays ? scrambled(i) : 0;
            first[i] = goes ? scrambled(i + 256) : 1;
            second[i] = goes ? scrambled(i + 512) : 1;
        }
        std::vector<Cofactor> found;
        std::vector<uint64_t> keys;
        Numbering numbering(finer.size());
        for (auto [term, a, b] : finer) {
            uint64_t key = scrambled(~term->owner);
            for (const uint8_t *i = term->factors; *i != AMM_NO_FACTOR; ++i)
                key += hashes[*i], a *= first[*i] | 1, b *= second[*i] | 1;
            const size_t number = numbering.find_or_add(
                key, keys.size(), [&](int32_t other) { return keys[other] == key; });
            if (number == keys.size()) keys.push_back(key), found.push_back({term});
            found[number].first += a, found[number].second += b;
        }
        return found;
    }

    void count(const std::vector<Cofactor> &cofactors, uint32_t kept, int first_stage) const {
        Numbering directions(cofactors.size());
        for (const Cofactor &cofactor : cofactors)
            counts[kept] += directions.find_or_add(cofactor.direction(), counts[kept],
                                                   [](int) { return true; }) == counts[kept];
        for (int stage = first_stage; stage < stages; ++stage)
            count(merged(cofactors, kept ^ 1 << stage, 1 << stage), kept ^ 1 << stage, stage + 1);
    }
};

}  // namespace

size_t terms_join(size_t count, Term *terms, const uint8_t *ranks) {
    uint8_t inputs[256];
    for (int input = 0; input < 256; ++input) inputs[ranks[input]] = input;
    for (Term *term = terms; term < terms + count; ++term) {
        uint64_t present[4] = {};
        uint8_t powers[256] = {}, *next = term->factors;
        for (const uint8_t factor : term->factors) {
            present[ranks[factor] / 64] |= uint64_t{1} << ranks[factor] % 64;
            powers[ranks[factor]] += factor != AMM_NO_FACTOR;
        }
        memset(term->factors, AMM_NO_FACTOR, AMM_MOST_FACTORS);
        for (int word = 0; word < 4; ++word)
            for (uint64_t bits = present[word]; bits; bits &= bits - 1) {
                const int rank = 64 * word + __builtin_ctzll(bits);
                for (int copy = 0; copy < powers[rank]; ++copy) *next++ = rank;
            }
    }
    sort_terms(terms, terms + count, 0);
    size_t kept = 0;
    for (const Term *term = terms, *end = terms + count; term < end;) {
        Term sum = *term++;
        while (term < end && !memcmp(&sum, term, key_bytes)) sum.coefficient += term++->coefficient;
        for (uint8_t &factor : sum.factors) factor = inputs[factor];
        if (sum.coefficient) terms[kept++] = sum;
    }
    return kept;
}

void terms_total(size_t count, const Term *terms, const uint64_t *by_input, uint64_t *totals) {
    for (size_t i = 0; i < count; ++i)
        for (const uint8_t *factor = terms[i].factors; *factor != AMM_NO_FACTOR; ++factor)
            totals[i] += by_input[*factor];
}

void terms_weigh(size_t count, const Term *terms, const int64_t *keys, const double *input_sizes,
                 double *sums) {
    for (size_t i = 0; i < count; ++i) {
        const uint8_t *const first = terms[i].factors;
        double *const own = sums + 256 * keys[i], weight = llabs(terms[i].coefficient);
        for (auto factor = first; *factor != AMM_NO_FACTOR; ++factor)
            weight *= input_sizes[*factor];
        for (auto factor = first; *factor != AMM_NO_FACTOR; ++factor) own[*factor] += weight;
        own[AMM_NO_FACTOR] += weight;
    }
}

void count_cofactors(size_t count, const Term *terms, int stages, const uint32_t *stages_of_input,
                     int64_t *counts) {
    std::vector<Cofactor> numbers;
    for (const Term *term = terms; term < terms + count; ++term)
        numbers.push_back({term, uint64_t(term->coefficient), uint64_t(term->coefficient)});
    const CofactorCounts search{stages, stages_of_input, counts};
    search.count(search.merged(numbers, (1 << stages) - 1, 0), (1 << stages) - 1, 0);
}
