// The threads and scratch memory of one caller. Threads start on first need and end with the pool,
// and a forked child starts its own. Each Python thread has a pool, so calls share no state.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

#include "base/views.hpp"

namespace gpuapsp {

class ThreadPool {
    using Clock = std::chrono::steady_clock;
    struct Job;

  public:
    class Worker {
      public:
        const int index;

        // Long tasks call this every millisecond or so. It throws once the job is to stop.
        GPUAPSP_SHARED void tick() const {
            if (job_.failed.load(std::memory_order_relaxed)) throw Cancelled{};
            if (index == 0) job_.pool.poll();
        }

      private:
        friend class ThreadPool;
        Worker(int number, Job& job) : index(number), job_(job) {}
        Job& job_;
    };

    // Refers to a lambda that outlives it. Unlike std::function, it costs the compiler almost
    // nothing.
    class Task {
      public:
        template <class Body>
        Task(const Body& body)
            : body_(&body), call_([](const void* erased, Index task, const Worker& worker) {
                  (*static_cast<const Body*>(erased))(task, worker);
              }) {}

        void operator()(Index task, const Worker& worker) const { call_(body_, task, worker); }

      private:
        const void* body_;
        void (*call_)(const void*, Index, const Worker&);
    };

    // `check_signals` runs on the calling thread only, and throws to interrupt the work.
    ThreadPool(int size, void (*check_signals)())
        : size_(size), check_signals_(check_signals), slots_(2 * size + 1) {}
    ThreadPool(const ThreadPool&) = delete;
    ThreadPool& operator=(const ThreadPool&) = delete;
    ~ThreadPool() {
        forget_threads_after_fork();
        if (!threads_) return;
        publish(nullptr);
        for (std::thread& thread : threads_->list) thread.join();
    }

    int size() const { return size_; }

    // The time in `run` that enough threads could take over. The benchmark reads it.
    double divisible_seconds = 0;

    // Calls body(task, worker) for every task. The first exception stops all and is rethrown.
    GPUAPSP_SHARED void run(Index tasks, Task body) {
        const auto started = Clock::now();
        const auto job = std::make_shared<Job>(*this, tasks, body);
        if (tasks > 1 && size_ > 1) {
            start_threads(int(std::min<Index>(size_, tasks)) - 1);
            publish(job);
        }
        job->work(0);
        const auto finished = [&] { return job->done.load() == tasks; };
        while (!spin_until(finished)) {
            job->guard([&] { poll(); });
            std::unique_lock lock(job->mutex);
            job->ended.wait_for(lock, kPollEvery, finished);
        }
        const std::chrono::duration<double> spent = Clock::now() - started;
        if (tasks > 1) divisible_seconds += spent.count() * double(tasks - 1) / double(tasks);
        if (job->error) std::rethrow_exception(std::exchange(job->error, nullptr));
    }

    // Calls body(first, last, worker) on consecutive ranges of at most `grain` items.
    template <class Body>
    void run_ranges(Index count, Index grain, const Body& body) {
        run(ceil_div(count, grain), [&](Index task, const Worker& worker) {
            body(task * grain, std::min(count, (task + 1) * grain), worker);
        });
    }

    // Has idle threads fault in the pages of a fresh result while the caller still plans. That is
    // most of the cost of filling it, and threads that meet on one huge page would each clear it.
    // The memory must live until stop_warming.
    void start_warming(char* data, Index bytes) {
        stop_warming(false);
        if (size_ == 1) return;
        warming_ = std::make_shared<Warming>(data, bytes);
        start_threads(int(std::min<Index>(size_ - 1, warming_->pages)));
        const std::lock_guard lock(threads_->mutex);
        threads_->warming = warming_;
        ++threads_->generation;
        threads_->changed.notify_all();
    }

    // With `finish`, all threads first do the pages that are left.
    void stop_warming(bool finish) {
        if (!warming_) return;
        if (finish) {
            run(size_, [&](Index, const Worker& worker) {
                while (warming_->step()) worker.tick();
            });
        }
        const Index begun = std::min(warming_->next.exchange(warming_->pages), warming_->pages);
        while (warming_->done < begun) std::this_thread::yield();
        warming_.reset();
    }

    // For serial loops outside `run`.
    GPUAPSP_SHARED void poll() {
        if (Clock::now() < next_poll_) return;
        check_signals_();
        next_poll_ = Clock::now() + kPollEvery;
    }

    // Memory that outlives one call, so that repeated calls do not fault its pages in again.
    GPUAPSP_SHARED char* scratch(Index bytes) {
        if (scratch_.size() < bytes) scratch_ = Buffer<char>(bytes);
        return scratch_.data();
    }

    // A zero for each of n vertices, which the caller must restore. Each worker has two such
    // tables. They outlive the call, so that a small search need not allocate or clear n cells.
    Vertex* slots(const Worker& worker, int which, Index n) {
        return slots_[2 * worker.index + which].zeros(n);
    }
    // One more, which all workers may read.
    Vertex* shared_slots(Index n) { return slots_.back().zeros(n); }

  private:
    struct Slots {
        std::unique_ptr<Vertex, Free> data;
        Index size = -1;

        GPUAPSP_SHARED Vertex* zeros(Index n) {
            if (size < n) {
                // Fresh pages from calloc cost nothing until they are touched.
                void* const memory = std::calloc(n + 1, sizeof(Vertex));
                if (!memory) throw std::bad_alloc();
                data.reset(static_cast<Vertex*>(memory));
                size = n;
            }
            return data.get();
        }
    };

    static constexpr std::chrono::milliseconds kPollEvery{50};
    static constexpr std::chrono::microseconds kSpinFor{200};
    struct Cancelled {};

    struct Job {
        ThreadPool& pool;
        const Index tasks;
        const Task body;
        std::atomic<Index> next{0}, done{0};
        std::atomic<bool> failed{false};
        std::exception_ptr error;
        std::mutex mutex;
        std::condition_variable ended;

        Job(ThreadPool& owner, Index count, Task function)
            : pool(owner), tasks(count), body(function) {}

        template <class Step>
        void guard(const Step& step) {
            try {
                step();
            } catch (...) {
                if (!failed.exchange(true)) error = std::current_exception();
            }
        }

        void work(int index) {
            const Worker worker(index, *this);
            for (Index task; (task = next++) < tasks;) {
                if (!failed) {
                    guard([&] {
                        worker.tick();
                        body(task, worker);
                    });
                }
                if (++done == tasks) {
                    const std::lock_guard lock(mutex);
                    ended.notify_one();
                }
            }
        }
    };

    struct Warming {
        static constexpr Index kPage = 4 << 10, kHugePage = 2 << 20;
        char* const data;
        const Index bytes, lead, pages;
        std::atomic<Index> next{0}, done{0};

        Warming(char* start, Index size)
            : data(start),
              bytes(size),
              lead(Index(reinterpret_cast<std::uintptr_t>(start) % kHugePage)),
              pages(ceil_div(lead + size, kHugePage)) {}

        bool step() {
            const Index page = next++;
            if (page >= pages) return false;
            const Index end = std::min((page + 1) * kHugePage - lead, bytes);
            for (Index at = std::max<Index>(page * kHugePage - lead, 0); at < end; at += kPage)
                *static_cast<volatile char*>(data + at) = 0;
            ++done;
            return true;
        }
    };

    struct Threads {
        const long process = process_identity();
        std::vector<std::thread> list;
        std::mutex mutex;
        std::condition_variable changed;
        std::atomic<Index> generation{0};
        std::shared_ptr<Job> job;
        std::shared_ptr<Warming> warming;
        bool ending = false;
    };

    // Waking a sleeping thread costs more than many of the jobs, so waits begin with a spin.
    template <class Condition>
    static bool spin_until(const Condition& condition) {
        const auto deadline = Clock::now() + kSpinFor;
        while (!condition()) {
            if (Clock::now() > deadline) return false;
            std::this_thread::yield();
        }
        return true;
    }

    static void serve(Threads* shared, int index, Index seen) {
        const auto news = [&] { return shared->generation.load() != seen; };
        for (;;) {
            spin_until(news);
            std::unique_lock lock(shared->mutex);
            shared->changed.wait(lock, news);
            seen = shared->generation;
            const std::shared_ptr<Job> job = shared->job;
            const std::shared_ptr<Warming> warming = shared->warming;
            if (shared->ending) return;
            lock.unlock();
            if (job) job->work(index);
            while (warming && !news() && warming->step()) continue;
        }
    }

    void start_threads(int count) {
        forget_threads_after_fork();
        if (!threads_) threads_ = std::make_unique<Threads>();
        try {
            for (int index = int(threads_->list.size()) + 1; index <= count; ++index)
                threads_->list.emplace_back(serve, threads_.get(), index,
                                            threads_->generation.load());
        } catch (const std::system_error&) {
            // The system allows no more threads; those that exist take all the tasks.
        }
    }

    void publish(std::shared_ptr<Job> job) {
        const std::lock_guard lock(threads_->mutex);
        threads_->ending = !job;
        threads_->job = std::move(job);
        ++threads_->generation;
        threads_->changed.notify_all();
    }

    // A child has the pool's memory but not its threads: it can neither join nor destroy them.
    void forget_threads_after_fork() {
        if (threads_ && threads_->process != process_identity())
            static_cast<void>(threads_.release());
    }

    const int size_;
    void (*const check_signals_)();
    Clock::time_point next_poll_ = Clock::now() + kPollEvery;
    std::unique_ptr<Threads> threads_;
    std::shared_ptr<Warming> warming_;
    Buffer<char> scratch_;
    std::vector<Slots> slots_;
};

using Worker = ThreadPool::Worker;

// One T for each worker, made by the worker that uses it.
template <class T>
class PerWorker {
  public:
    explicit PerWorker(const ThreadPool& pool) : items_(pool.size(), nullptr) {}
    PerWorker(const PerWorker&) = delete;
    ~PerWorker() {
        for (void* item : items_) delete static_cast<T*>(item);
    }

    template <class... Arguments>
    T& get(const Worker& worker, Arguments&&... arguments) {
        void*& item = items_[worker.index];
        if (!item) item = new T(std::forward<Arguments>(arguments)...);
        return *static_cast<T*>(item);
    }

    template <class Body>
    void for_each(const Body& body) const {
        for (void* item : items_)
            if (item) body(*static_cast<T*>(item));
    }

  private:
    std::vector<void*> items_;  // untyped, since a vector for each T would lengthen the build
};

}  // namespace gpuapsp
