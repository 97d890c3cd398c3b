#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace fecg::dsp {

/// Memory set aside once, so that stages written with vectors can run where the heap is forbidden.
/// While a Scope lives, every Vector that grows on its thread draws on the pool.
class Pool {
 public:
  /// `memory` may have any alignment, and must outlive the pool.
  Pool(void* memory, std::size_t bytes);
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;

  class Scope {
   public:
    explicit Scope(Pool& pool);
    ~Scope();
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;

   private:
    Pool* outer_;
  };

  /// The most bytes that a block of this size takes from a pool.
  static constexpr std::size_t footprint(std::size_t bytes) { return bytes + 2 * sizeof(Header); }

  std::size_t peak() const { return peak_ * sizeof(Header); }  ///< The most bytes ever in use.
  std::size_t overflow() const { return overflow_; }           ///< Bytes that it had no room for.

  /// From the thread's pool, or from the heap if there is none. What a full pool cannot give also
  /// comes from the heap, since a stage cannot stop halfway, and counts as its overflow.
  static void* allocate(std::size_t bytes);
  static void release(void* memory) noexcept;

 private:
  struct alignas(16) Header {
    Pool* pool;
    std::size_t units;  // of sizeof(Header), its own included
    Header* next_free;  // or, for a block from the heap, where that starts
  };

  Header* take(std::size_t units);
  void give(Header* block);

  Header* free_ = nullptr;           // in order of address, so that neighbours merge
  std::size_t used_ = 0, peak_ = 0;  // units
  std::size_t overflow_ = 0;
};

template <class T>
struct PoolAllocator {
  using value_type = T;

  PoolAllocator() = default;
  template <class Other>
  PoolAllocator(const PoolAllocator<Other>&) {}

  T* allocate(std::size_t count) { return static_cast<T*>(Pool::allocate(count * sizeof(T))); }
  void deallocate(T* memory, std::size_t) noexcept { Pool::release(memory); }
  friend bool operator==(PoolAllocator, PoolAllocator) { return true; }
  friend bool operator!=(PoolAllocator, PoolAllocator) { return false; }
};

/// The same, for plain values that are written before they are read, and so need no zeroing.
template <class T>
struct UnsetAllocator : PoolAllocator<T> {
  UnsetAllocator() = default;
  template <class Other>
  UnsetAllocator(const UnsetAllocator<Other>&) {}

  template <class U>
  void construct(U*) {}
};

}  // namespace fecg::dsp

namespace fecg {

template <class T>
using Vector = std::vector<T, dsp::PoolAllocator<T>>;
template <class T>
using UnsetVector = std::vector<T, dsp::UnsetAllocator<T>>;

}  // namespace fecg
