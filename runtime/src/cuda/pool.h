// Shares some channels among the threads that call. A thread that finds one idle takes as many of
// the waiting orders as fit, whoever's they are. So small batches share their launches, and large
// ones overlap.
#pragma once

#include <condition_variable>
#include <deque>

#include "job.h"

struct amm_gpu_pool {
    // Every channel's GPU has at least these, so that any can take any order.
    int shared_bytes = INT32_MAX;
    size_t bytes_of_a_job = SIZE_MAX;
    uint64_t multiprocessors = UINT64_MAX;

    explicit amm_gpu_pool(amm::List<amm::Channel> channels) : channels_(std::move(channels)) {
        for (const amm::Channel &channel : channels_) {
            shared_bytes = std::min(shared_bytes, channel.gpu->shared_bytes);
            // The rest is for the slots that do not fit in shared memory.
            bytes_of_a_job = std::min(bytes_of_a_job, channel.bytes / 4 * 3);
            multiprocessors = std::min<uint64_t>(multiprocessors, channel.gpu->multiprocessors);
        }
    }

    // It is so short that an interrupt need not wait long.
    uint64_t work_of_a_job() const { return 16 * amm::work_of_a_launch * multiprocessors; }

    void run(amm::Order &order) {
        std::unique_lock lock(mutex_);
        order.is_done = false;
        waiting_.push_back(&order);
        while (!order.is_done) {
            if (is_stopped_) fail_the_waiting();
            if (amm::Channel *const channel = channel_for_the_next())
                run_job(*channel, lock);
            else if (!order.is_done)
                changed_.wait(lock);
        }
        if (order.failure) std::rethrow_exception(order.failure);
    }

    void stop() {
        std::unique_lock lock(mutex_);
        is_stopped_ = true;
        fail_the_waiting();
        const auto is_busy = [](const amm::Channel &channel) { return channel.is_busy; };
        changed_.wait(lock,
                      [&] { return std::none_of(channels_.begin(), channels_.end(), is_busy); });
    }

private:
    static constexpr size_t most_orders = 64;

    static bool is_trial(const amm::Order *order) {
        return order->request.task == amm::Task::trial;
    }

    // On the GPU with the fewest jobs. A trial needs one to itself.
    amm::Channel *channel_for_the_next() {
        if (waiting_.empty()) return nullptr;
        amm::Channel *best = nullptr;
        size_t fewest = is_trial(waiting_.front()) ? 1 : channels_.size();
        for (amm::Channel &channel : channels_) {
            size_t jobs = 0;
            for (const amm::Channel &other : channels_)
                if (other.gpu == channel.gpu && other.is_busy)
                    jobs += other.is_alone ? channels_.size() : 1;
            if (!channel.is_busy && jobs < fewest) best = &channel, fewest = jobs;
        }
        return best;
    }

    amm::List<amm::Order *> take_orders() {
        amm::List<amm::Order *> taken;
        uint64_t bytes = 0, work = 0;
        for (; !waiting_.empty() && taken.size() < most_orders; waiting_.pop_front()) {
            amm::Order *const next = waiting_.front();
            bytes += next->bytes(), work += next->work();
            const bool fits = bytes <= bytes_of_a_job && work <= work_of_a_job();
            if (!taken.empty() && (!fits || is_trial(next) || is_trial(taken[0]))) break;
            taken.push_back(next);
        }
        return taken;
    }

    void run_job(amm::Channel &channel, std::unique_lock<std::mutex> &lock) {
        const amm::List<amm::Order *> orders = take_orders();
        channel.is_busy = true, channel.is_alone = is_trial(orders[0]);
        changed_.notify_all();  // the next order may suit another channel
        lock.unlock();
        std::exception_ptr failure;
        try {
            amm::Job(channel, orders).run();
        } catch (const std::exception &) {
            failure = std::current_exception();
        }
        lock.lock();
        channel.is_busy = false;
        for (amm::Order *order : orders) order->failure = failure, order->is_done = true;
        changed_.notify_all();
    }

    void fail_the_waiting() {
        for (amm::Order *order : waiting_) {
            order->failure = std::make_exception_ptr(std::runtime_error("the GPUs were closed"));
            order->is_done = true;
        }
        waiting_.clear();
        changed_.notify_all();
    }

    amm::List<amm::Channel> channels_;
    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<amm::Order *> waiting_;
    bool is_stopped_ = false;
};
