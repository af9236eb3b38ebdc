// Runs the generated kernel on a CPU, part by part.
#pragma once

#include <vector>

#include "arithmetic/tiers.h"
#include "library.h"

namespace amm {

class KernelRunner {
public:
    static constexpr size_t most_vectors = 4;

    // Code beyond this size outgrows the second-level cache, so each part is fetched once for
    // several vectors. A smaller kernel would only lose by spreading its values.
    const size_t vectors = description.operations > (lanes == 8 ? 56000 : 42000) ? most_vectors : 1;

    explicit KernelRunner(const Program &program) : program_(program) {
        for (KernelInputs &inputs : inputs_) fill_in_masses(program, inputs);
    }

    // F with its EIA radius, at up to `vectors` points.
    void run(const Point *points, size_t count, Interval *found) {
        run_parts(kernel_table.part_count, points, count);
        for (size_t v = 0; v < count; ++v) {
            kernel_table.read_results(slots(v), found[v].middle, found[v].radius);
            found[v] = after_the_kernel(program_, points[v].x, found[v]);
        }
    }

    // Without the EIA polynomial.
    void run_bare(const Point *points, size_t count) {
        run_parts(kernel_table.value_part_count, points, count);
    }

private:
    real *slots(size_t vector) { return storage_.data() + vector * kernel_table.slots; }

    void run_parts(int parts, const Point *points, size_t count) {
        for (size_t v = 0; v < count; ++v)
            for (int j = 0; j < variables; ++j) inputs_[v][j] = points[v].x[j];
        for (int part = 0; part < parts; ++part)
            for (size_t v = 0; v < count; ++v) kernel_table.parts[part](inputs_[v], slots(v));
    }

    const Program &program_;
    KernelInputs inputs_[most_vectors];
    std::vector<real> storage_ = std::vector<real>(vectors * kernel_table.slots);
};

}  // namespace amm
