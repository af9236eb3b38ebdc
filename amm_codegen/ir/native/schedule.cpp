// The loops of ir/schedule.py and emit/storage.py. Steps are indexed by their results.
#include <algorithm>
#include <array>
#include <numeric>
#include <queue>
#include <utility>

#include "dag.h"

namespace {

// A product with more users is computed once, which saves more loads than it costs.
constexpr size_t most_copies = 4;

// Each once. The places that are left over hold 0.
std::array<Ref, 3> operands_of(const Step &step) {
    const Ref a = abs(step.left), b = abs(step.right), c = abs(step.addend);
    return {a, b == a ? 0 : b, c == a || c == b ? 0 : c};
}

class Users {
public:
    Users(size_t size, const Step *steps) : starts_(size + 2) {
        for (size_t ref = 0; ref < size; ++ref)
            for (const Ref operand : operands_of(steps[ref])) starts_[operand + 2] += operand != 0;
        std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
        users_.resize(starts_.back());
        for (size_t ref = 0; ref < size; ++ref)
            for (const Ref operand : operands_of(steps[ref]))
                if (operand) users_[starts_[operand + 1]++] = ref;
    }

    struct Range {
        const Ref *first, *last;
        const Ref *begin() const { return first; }
        const Ref *end() const { return last; }
        size_t size() const { return last - first; }
    };
    Range of(Ref ref) const {
        return {users_.data() + starts_[ref], users_.data() + starts_[ref + 1]};
    }

private:
    std::vector<int32_t> starts_;
    std::vector<Ref> users_;
};

class Scheduler {
public:
    Scheduler(size_t size, const Step *steps) : steps_(steps), users_(size, steps), states_(size) {
        for (size_t ref = 0; ref < size; ++ref)
            states_[ref] = {-1, int32_t(users_.of(ref).size()), !steps[ref].left};
    }

    // Appends the steps that these results need, and that have not come yet.
    Ref *append(const Ref *first, const Ref *end, Ref *order) {
        planned_.clear();
        for (; first < end; ++first) plan_depth_first(*first);
        // It keeps that order, but at once runs any ready step that is the last use of a value.
        std::priority_queue<int32_t, std::vector<int32_t>, std::greater<>> queue;
        const auto offer_users_of = [&](Ref value) {
            for (const Ref user : users_.of(value))
                if (is_ready_to_free_a_value(user)) queue.push(states_[user].place);
        };
        for (size_t start = 0; start < planned_.size(); ++start)
            for (queue.push(start); !queue.empty();) {
                const Ref ref = planned_[queue.top()];
                queue.pop();
                if (std::exchange(states_[ref].is_done, true)) continue;
                *order++ = ref;
                for (const Ref operand : operands_of(steps_[ref]))
                    if (operand && --states_[operand].uses == 1) offer_users_of(operand);
                offer_users_of(ref);
            }
        return order;
    }

private:
    struct State {
        int32_t place, uses;  // in the plan of its section, and by the steps that are to come
        bool is_done;
    };

    void plan_depth_first(Ref ref) {
        if (states_[ref].is_done || states_[ref].place >= 0) return;
        const Step &step = steps_[ref];
        for (const Ref operand : {step.addend, step.right, step.left})
            plan_depth_first(abs(operand));
        states_[ref].place = planned_.size();
        planned_.push_back(ref);
    }

    bool is_ready_to_free_a_value(Ref ref) const {
        if (states_[ref].is_done || states_[ref].place < 0) return false;
        bool frees = false;
        for (const Ref operand : operands_of(steps_[ref])) {
            if (!states_[operand].is_done) return false;
            frees |= states_[operand].uses == 1;
        }
        return frees;
    }

    const Step *steps_;
    Users users_;
    std::vector<State> states_;
    std::vector<Ref> planned_;
};

}  // namespace

void fuse_steps(const Dag *dag, size_t count, const Ref *nodes, size_t root_count, const Ref *roots,
                Step *steps) {
    for (const Ref *ref = nodes; ref < nodes + count; ++ref)
        steps[*ref] = {dag->nodes[*ref].op, dag->nodes[*ref].left, dag->nodes[*ref].right, 0};
    const Users users(dag->nodes.size(), steps);
    const auto is_a_sum = [&](Ref ref) {
        return steps[ref].op == ADD && steps[ref].left != steps[ref].right;
    };
    const auto is_a_root = [&](Ref ref) {
        return std::any_of(roots, roots + root_count, [&](Ref root) { return abs(root) == ref; });
    };
    for (size_t copies = 1; copies <= most_copies; ++copies)
        for (size_t i = count; i--;) {
            const Ref product = nodes[i];
            const auto sums = users.of(product);
            if (dag->nodes[product].op != MUL || sums.size() != copies ||
                !std::all_of(sums.begin(), sums.end(), is_a_sum) || is_a_root(product))
                continue;
            const Step factors = std::exchange(steps[product], Step{});
            for (const Ref sum : sums) {
                Ref own = steps[sum].left, addend = steps[sum].right;
                if (abs(own) != product) std::swap(own, addend);
                steps[sum] = {MUL, sign_of(own) * factors.left, factors.right, addend};
            }
        }
}

size_t order_steps(size_t size, Step *steps, size_t sections, const int64_t *section_ends,
                   const Ref *results, Ref *order, int64_t *order_ends) {
    Scheduler scheduler(size, steps);
    Ref *next = order;
    for (size_t i = 0; i < sections; ++i) {
        next = scheduler.append(results + (i ? section_ends[i - 1] : 0), results + section_ends[i],
                                next);
        order_ends[i] = next - order;
    }
    return next - order;
}

void hold_in_registers(size_t count, const int64_t *starts, const int64_t *ends, int registers,
                       uint8_t *busy, uint8_t *held) {
    for (size_t i = 0; i < count; ++i) {
        uint8_t *const first = busy + starts[i], *const end = busy + ends[i];
        held[i] = std::find(first, end, registers) == end;
        if (held[i]) std::for_each(first, end, [](uint8_t &taken) { ++taken; });
    }
}

int32_t share_slots(size_t count, const int64_t *starts, const int64_t *ends, int32_t *slots) {
    using Taken = std::pair<int64_t, int32_t>;
    std::priority_queue<Taken, std::vector<Taken>, std::greater<>> taken;
    std::vector<int32_t> free;
    int32_t size = 0;
    for (size_t i = 0; i < count; ++i) {
        for (; !taken.empty() && taken.top().first <= starts[i]; taken.pop())
            free.push_back(taken.top().second);
        if (free.empty()) free.push_back(size++);
        taken.push({ends[i], slots[i] = free.back()});
        free.pop_back();
    }
    return size;
}
