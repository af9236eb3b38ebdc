// Every rule of integration. A rule is a struct with these members, which both back ends use:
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
#pragma once

#include "rules/logistic.h"
#include "rules/paper.h"
#include "rules/race.h"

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

    static bool accept(const amm_batch &batch, const Method &method) {
        bool is_sound = false;
        with(index_of(method.rule), [&](auto rule) {
            using Numbers = typename decltype(rule)::template Numbers<1, real>;
            is_sound = batch.first <= Numbers::most_samples &&
                       batch.count <= Numbers::most_samples - batch.first &&
                       batch.scrambles <= Numbers::most_scrambles && rule.accepts(method);
        });
        return is_sound;
    }

    static const void *tools_of(const char *name) {
        const void *tools = nullptr;
        with(index_of(name), [&](auto rule) { tools = rule.tools(); });
        return tools;
    }
#endif
};

using Rules = RuleList<PaperRule, RaceRule, LogisticRule>;

}  // namespace amm
