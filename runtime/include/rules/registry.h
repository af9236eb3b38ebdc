// Every rule of integration. A rule that can place a point from its index alone is a struct with
// these members, which both back ends use:
//
//     name                   what Method.rule calls it
//     Numbers<count, Real>   where its numbers come from (sampling/numbers.h)
//     has_single             whether it can place its points in single precision
//     place<count>(table, u, points)
//                            turns `count` vectors of numbers into points
//
// and on the host alone:
//
//     accepts(method)        whether the parameters are sound
//     table<Scalar>(program, method)
//                            what `place` needs
//     tools()                what its Python side calls to fit it, or NULL
//
// Any other lists its points, as the smooth rule does. On a GPU that takes a kernel of its own,
// like src/cuda/ball.cuh. It has a `name`, and:
//
//     accepts(batch, method)
//     new_list(stream, method)
//                            a PointList (sampling/point_list.h)
#pragma once

#include "rules/paper.h"
#include "rules/race.h"
#ifndef AMM_CUDA
#include <memory>

#include "rules/smooth.h"
#endif

namespace amm {

template <class... Rule>
struct RuleList {
    // Calls visit(Rule{}) for the rule at this place in the list.
    template <class Visit>
    AMM_INLINE static void with(int index, Visit visit) {
        int place = 0;
        ((index == place++ ? visit(Rule{}) : void()), ...);
    }

#ifndef AMM_CUDA
    // -1 for an unknown name.
    static int index_of(const char *name) {
        int index = 0;
        return ((strcmp(Rule::name, name) == 0 || (++index, false)) || ...) ? index : -1;
    }
#endif
};

using Rules = RuleList<PaperRule, RaceRule>;

#ifndef AMM_CUDA
using ListedRules = RuleList<SmoothRule>;

inline bool some_rule_accepts(const amm_batch &batch, const Method &method) {
    bool is_sound = false;
    Rules::with(Rules::index_of(method.rule), [&](auto rule) {
        using Numbers = typename decltype(rule)::template Numbers<1, real>;
        is_sound = batch.first <= Numbers::most_samples &&
                   batch.count <= Numbers::most_samples - batch.first &&
                   batch.scrambles <= Numbers::most_scrambles && rule.accepts(method);
    });
    ListedRules::with(ListedRules::index_of(method.rule),
                      [&](auto rule) { is_sound = rule.accepts(batch, method); });
    return is_sound;
}

inline const void *tools_of_rule(const char *name) {
    const void *tools = nullptr;
    Rules::with(Rules::index_of(name), [&](auto rule) { tools = rule.tools(); });
    return tools;
}

// NULL if the rule places its points. A list's samples are never exported, since the caller cannot
// know their number.
inline std::unique_ptr<PointList> list_for(const Stream &stream, const Method &method) {
    PointList *list = nullptr;
    ListedRules::with(ListedRules::index_of(method.rule),
                      [&](auto rule) { list = rule.new_list(stream, method); });
    return std::unique_ptr<PointList>(list);
}
#endif

}  // namespace amm
