// amm_gpu_tools, which include/internal.h describes.
#pragma once

#include "call.h"

namespace amm {
namespace {

// Calls use(program, tape), unless the tape lacks this variant.
template <class Use>
int with_tape(const amm_subject *subject, int variant, Use use) try {
    Program program;
    if (!take_in_hand(*subject, program)) return AMM_BAD_ARGUMENT;
    DeviceTape &tape = DeviceTape::of(*program.loaded);
    if (variant < 0 || variant >= tape.variants()) return AMM_BAD_ARGUMENT;
    return use(program, tape), AMM_OK;
} catch (const std::exception &error) {
    return failed_with(error);
}

int open_pool(const amm_channel *given, int count, amm_gpu_pool **pool) try {
    List<Channel> channels;
    for (const amm_channel *own = given; own < given + count; ++own)
        channels.push_back(
            {&Gpu::numbered(own->device), CUstream(own->stream), own->memory, own->bytes});
    return *pool = new amm_gpu_pool(std::move(channels)), AMM_OK;
} catch (const std::exception &error) {
    return failed_with(error);
}

void stop_pool(amm_gpu_pool *pool) { pool->stop(); }
void release_pool(amm_gpu_pool *pool) { delete pool; }

int attach(const amm_subject *subject, amm_gpu_pool *pool) {
    return with_tape(subject, 0, [=](const Program &, DeviceTape &tape) { tape.pool = pool; });
}

int offer(const amm_subject *subject, const void *fatbin) {
    return with_tape(subject, 0, [=](const Program &, DeviceTape &tape) { tape.fatbin = fatbin; });
}

int insist(const amm_subject *subject, int variant) {
    return with_tape(subject, variant, [=](const Program &, DeviceTape &tape) {
        tape.compared = AMM_VARIANTS, tape.variant = variant;
    });
}

int variant_in_use(const amm_subject *subject, int *variant) {
    return with_tape(subject, 0,
                     [=](const Program &, DeviceTape &tape) { *variant = tape.variant; });
}

int seconds_a_sample(const amm_subject *subject, int variant, double *seconds) {
    return with_tape(subject, variant, [=](const Program &program, DeviceTape &) {
        *seconds = Call(program, 0).seconds_a_sample(variant);
    });
}

int model(const amm_subject *subject, int variant, int shared_bytes, amm_plan_model *found) {
    if (variant >= AMM_COMPILED) return AMM_BAD_ARGUMENT;
    return with_tape(subject, variant, [=](const Program &, DeviceTape &tape) {
        *found = tape.fast_plan(variant, shared_bytes).model();
    });
}

const amm_gpu_tools gpu_tools{open_pool, stop_pool,      release_pool,     attach, offer,
                              insist,    variant_in_use, seconds_a_sample, model};

}  // namespace
}  // namespace amm
