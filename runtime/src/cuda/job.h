// Runs some orders together on one channel. The host sleeps whenever it needs an answer: to learn
// how many samples each slow stage has, and for the sums.
#pragma once

#include <chrono>

#include "order.h"

namespace amm {

// Steps of the fast tier for each multiprocessor. On the slowest GPUs they take a tenth of a
// second, which keeps a launch far from any display's watchdog.
constexpr uint64_t work_of_a_launch = 200'000'000;

class Job {
public:
    Job(const Channel &channel, List<Order *> orders)
        : gpu_(*channel.gpu),
          stream_(channel.stream),
          current_(gpu_.context),
          orders_(std::move(orders)),
          arena_{channel.memory},
          end_of_memory_(channel.memory + channel.bytes) {
        AMM_CUDA_CALL(cuEventCreate, &event_, CU_EVENT_BLOCKING_SYNC | CU_EVENT_DISABLE_TIMING);
        ++gpu_.jobs;
    }

    // After a failure, launches may still be using the channel's memory.
    ~Job() {
        AMM_DRIVER(cuStreamSynchronize)(stream_);
        AMM_DRIVER(cuEventDestroy)(event_);
        --gpu_.jobs;
    }

    void run() {
        std::stable_sort(orders_.begin(), orders_.end(),
                         [](Order *a, Order *b) { return a->variant < b->variant; });
        send();
        over_tiles(gpu_.list, device_pieces_, pieces_.size(), work_of_a_piece);
        over_tiles(gpu_.place, launch_.tiles, tiles_.size(), work_of_a_tile);
        if (orders_[0]->request.task == Task::trial) return time_fast_stage();
        run_fast_stage();
        over_tiles(gpu_.route, launch_.tiles, tiles_.size(), work_of_a_tile);
        for (int stage = fast_stage; stage < stages; ++stage) {
            if (stage != fast_stage && !run_slow_stage(stage)) continue;
            wait_and_charge(stage);
            download(counts_.data(), requests_[0].counts, counts_.size());
        }
        over_tiles(gpu_.add_up, launch_.tiles, tiles_.size(), work_of_a_tile / 16);
        wait_and_charge(fast_stage);
        receive();
    }

private:
    // All in steps of the fast tier, and on the high side.
    static constexpr uint64_t work_of_a_tile = 1 << 24, work_of_a_piece = 1 << 26;
    static constexpr int work_of_a_step[stages] = {1, 16, 16, 32, 400, 1000};
    static constexpr int slowness_of_device_memory = 8;

    using Clock = std::chrono::steady_clock;

    void upload(const void *place, Bytes bytes) {
        if (bytes.size)
            AMM_CUDA_CALL(cuMemcpyHtoDAsync, CUdeviceptr(place), bytes.first, bytes.size, stream_);
    }

    template <class Item>
    Item *uploaded(const List<Item> &items) {
        Item *const place = arena_.take<Item>(items.size());
        return upload(place, items), place;
    }

    // A copy to memory that is not pinned is complete when it returns.
    template <class Item>
    void download(Item *to, const Item *from, size_t count) {
        if (to && count)
            AMM_CUDA_CALL(cuMemcpyDtoHAsync, to, CUdeviceptr(from), count * sizeof(Item), stream_);
    }

    void send() {
        for (const Order *order : orders_) counts_.push_back(order->counts);
        Counts *const counts = uploaded(counts_);
        for (const Order *order : orders_) {
            const uint32_t index = requests_.size();
            Request &request =
                requests_.emplace_back(order->laid_out(arena_, order->request.count));
            request.counts = counts + index;
            upload(request.table, order->table);
            upload(request.given, {order->given, order->given_numbers(request.count) * 8});
            if (order->fast) upload(request.fast.instructions, order->fast_instructions());
            if (order->fast) upload(request.fast.constants, order->fast->constants);
            for (const Tile &piece : order->pieces) pieces_.emplace_back(piece).request = index;
            for (const Tile &tile : order->tiles) tiles_.emplace_back(tile).request = index;
        }
        has_slow_plan_.resize(orders_.size());
        launch_.requests = uploaded(requests_);
        launch_.request_count = requests_.size();
        device_pieces_ = uploaded(pieces_);
        launch_.tiles = uploaded(tiles_);
        launch_.sums = arena_.take<TileSums>(tiles_.size());
        launch_.scratch = arena_.take<char>(0);
    }

    void receive() {
        download(counts_.data(), requests_[0].counts, counts_.size());
        download(pieces_.data(), device_pieces_, pieces_.size());
        for (size_t index = 0, piece = 0, tile = 0; index < orders_.size(); ++index) {
            Order &order = *orders_[index];
            const Request &request = requests_[index];
            order.counts = counts_[index];
            for (Tile &own : order.pieces) own = pieces_[piece++];
            if (request.task == Task::sample || request.task == Task::listed)
                order.sums.resize(order.tiles.size());
            download(order.sums.data(), launch_.sums + tile, order.sums.size());
            tile += order.tiles.size();
            download(order.values, request.values, request.count);
            download(order.radii, request.radii, request.count);
            download(order.log_x, request.log_x, size_t{request.count} * request.variables);
            download(order.intervals, request.intervals, request.count);
        }
    }

    // Returns the seconds since the last time. Other jobs have had their share of them.
    double wait() {
        AMM_CUDA_CALL(cuEventRecord, event_, stream_);
        AMM_CUDA_CALL(cuEventSynchronize, event_);
        const Clock::time_point before = std::exchange(last_wait_, Clock::now());
        return std::chrono::duration<double>(last_wait_ - before).count() / gpu_.jobs;
    }

    void wait_and_charge(int stage) {
        const auto work = [&](size_t index) {
            const double samples =
                stage == fast_stage ? 1 + requests_[index].count : counts_[index].queued[stage];
            return samples * orders_[index]->tape->tape.steps;
        };
        double whole = 0;
        for (size_t index = 0; index < orders_.size(); ++index) whole += work(index);
        const double seconds = wait();
        for (size_t index = 0; index < orders_.size(); ++index)
            orders_[index]->seconds[stage] += seconds * work(index) / whole;
    }

    struct Shape {
        uint32_t threads, items_of_a_block = 1, most_blocks = UINT32_MAX, shared_bytes = 0;
    };

    // As many launches as the watchdog asks for.
    void launch(CUfunction kernel, Launch arguments, uint32_t items, uint64_t work_of_an_item,
                Shape shape) {
        const uint64_t round = uint64_t{shape.items_of_a_block} *
                               lesser<uint32_t>(shape.most_blocks, gpu_.multiprocessors);
        const uint64_t at_once =
            greater<uint64_t>(1, work_of_a_launch / work_of_an_item / shape.items_of_a_block) *
            round;
        for (arguments.first = 0; arguments.first < items; arguments.first = arguments.end) {
            arguments.end = lesser<uint64_t>(items, arguments.first + at_once);
            const uint32_t blocks =
                (arguments.end - arguments.first - 1) / shape.items_of_a_block + 1;
            void *pointers[] = {&arguments};
            AMM_CUDA_CALL(cuLaunchKernel, kernel, lesser(blocks, shape.most_blocks), 1, 1,
                          shape.threads, 1, 1, shape.shared_bytes, stream_, pointers, nullptr);
        }
    }

    void over_tiles(CUfunction kernel, Tile *tiles, size_t count, uint64_t work) {
        Launch arguments = launch_;
        arguments.tiles = tiles;
        launch(kernel, arguments, count, work, {tile_threads});
    }

    // What the requests of one launch of an interpreter need.
    struct Needs {
        uint32_t passes = 0;
        uint64_t work_of_a_pass = 1, scratch_of_a_block = 0;

        void add(const BlockListing &listing, uint32_t samples, int stage, size_t scratch) {
            if (!samples) return;
            const uint64_t steps = uint64_t(listing.rows) * listing.strands * listing.samples;
            const int slowness = scratch ? slowness_of_device_memory : 1;
            passes += passes_for(samples, listing);
            work_of_a_pass = greater(work_of_a_pass, steps * work_of_a_step[stage] * slowness);
            scratch_of_a_block = greater<uint64_t>(scratch_of_a_block, (scratch + 255) / 256 * 256);
        }
    };

    void interpret(CUfunction kernel, Launch arguments, const Needs &needs, VariantShape shape,
                   uint32_t shared_bytes) {
        const uint64_t room = (end_of_memory_ - arena_.next) / (needs.scratch_of_a_block + 1);
        if (!room) throw std::runtime_error("the GPU has too little free memory for this integral");
        arguments.scratch_of_a_block = needs.scratch_of_a_block;
        const uint32_t blocks = lesser<uint64_t>(room, shape.blocks * gpu_.multiprocessors);
        launch(kernel, arguments, needs.passes, needs.work_of_a_pass,
               {uint32_t(shape.threads), 1, blocks, shared_bytes});
    }

    // The orders of one interpreted variant lie together, and share its launches.
    void run_fast_stage() {
        for (size_t first = 0, end; first < orders_.size(); first = end) {
            const Order &order = *orders_[first];
            const VariantShape shape = variant_shapes[order.variant];
            Launch arguments = launch_;
            if (!order.fast) {
                end = first + 1;
                if (order.tiles.empty()) continue;
                const uint32_t threads = shape.threads;
                arguments.columns = launch_.requests + first;
                launch(order.tape->compiled_kernel(gpu_, order.variant), arguments,
                       order.request.count, order.tape->tape.steps, {threads, threads});
                continue;
            }
            Needs needs;
            for (end = first; end < orders_.size() && orders_[end]->variant == order.variant;
                 ++end) {
                const Request &request = requests_[end];
                const size_t bytes = sizeof(double) * request.fast.slots * request.fast.samples;
                needs.add(request.fast, request.fast_samples(), fast_stage,
                          request.fast_is_shared ? 0 : bytes);
            }
            arguments.requests += first;
            arguments.request_count = end - first;
            interpret(gpu_.fast_tier, arguments, needs, shape,
                      shared_bytes_of_a_block(order.request.most_shared_bytes, shape.blocks));
        }
    }

    // Returns whether it had any sample.
    bool run_slow_stage(int stage) {
        size_t number_bytes = 0;
        with_arithmetic(stage,
                        [&](auto kind) { number_bytes = sizeof(typename decltype(kind)::Type); });
        const uint32_t shared_bytes = shared_bytes_of_a_block(requests_[0].most_shared_bytes, 1);
        Needs needs;
        for (size_t index = 0; index < orders_.size(); ++index) {
            const BlockListing &listing = requests_[index].slow;
            const uint32_t queued = counts_[index].queued[stage];
            const size_t bytes = number_bytes * listing.slots * listing.samples;
            needs.add(listing, queued, stage, bytes > shared_bytes ? bytes : 0);
            if (!queued || std::exchange(has_slow_plan_[index], true)) continue;
            upload(listing.instructions, orders_[index]->slow->instructions);
            upload(listing.constants, orders_[index]->slow->constants);
        }
        Launch arguments = launch_;
        arguments.stage = stage;
        interpret(gpu_.slow_tier, arguments, needs, {slow_threads, 1}, shared_bytes);
        return needs.passes > 0;
    }

    // The first run loads the kernel, and warms the caches.
    void time_fast_stage() {
        for (int run = 0; run < 2; ++run) {
            run_fast_stage();
            orders_[0]->seconds[fast_stage] = wait();
        }
    }

    Gpu &gpu_;
    const CUstream stream_;
    const CurrentContext current_;
    CUevent event_;
    Clock::time_point last_wait_ = Clock::now();
    List<Order *> orders_;
    Arena arena_;
    const CUdeviceptr end_of_memory_;
    Launch launch_{};
    List<Request> requests_;
    List<Counts> counts_;
    List<Tile> pieces_, tiles_;
    Tile *device_pieces_;
    List<uint8_t> has_slow_plan_;
};

}  // namespace amm
