#include "support/pool.hpp"

#include <algorithm>
#include <cstring>
#include <new>
#include <utility>

#include "support/platform.hpp"

namespace fecg::dsp {
namespace {

constexpr std::size_t kLarge = 16 << 10, kLine = 64;  // bytes

FECG_PER_THREAD Pool* current = nullptr;

}  // namespace

Pool::Pool(void* memory, std::size_t bytes) {
  std::memset(memory, 0, bytes);  // touches every page now, so that none faults later
  if (std::align(alignof(Header), sizeof(Header), memory, bytes))
    free_ = new (memory) Header{nullptr, bytes / sizeof(Header), nullptr};
}

Pool::Scope::Scope(Pool& pool) : outer_(std::exchange(current, &pool)) {}
Pool::Scope::~Scope() { current = outer_; }

void* Pool::allocate(std::size_t bytes) {
  const std::size_t units = (bytes + sizeof(Header) - 1) / sizeof(Header) + 1;
  Header* block = current ? current->take(units) : nullptr;
  if (block) return block + 1;
  if (current) current->overflow_ += bytes;
  // A vector that straddles two cache lines costs two loads.
  std::size_t room = bytes + kLine;
  auto* own = static_cast<Header*>(::operator new(sizeof(Header) + room));
  void* memory = own + 1;
  std::align(kLine, bytes, memory, room);
  return new (static_cast<Header*>(memory) - 1) Header{nullptr, 0, own} + 1;
}

void Pool::release(void* memory) noexcept {
  Header* block = static_cast<Header*>(memory) - 1;
  if (block->pool) return block->pool->give(block);
  ::operator delete(block->next_free);
}

// Large blocks come from the bottom and small ones from the top, so that a small one that lasts
// does not split the room that large ones take turns in.
Pool::Header* Pool::take(std::size_t units) {
  const bool is_large = units * sizeof(Header) > kLarge;
  Header** chosen = nullptr;
  for (Header** link = &free_; *link && !(chosen && is_large); link = &(*link)->next_free) {
    if ((*link)->units >= units) chosen = link;
  }
  if (!chosen) return nullptr;
  Header* block = *chosen;
  const std::size_t rest = block->units - units;
  if (rest == 0) {
    *chosen = block->next_free;
  } else if (is_large) {
    *chosen = new (block + units) Header{nullptr, rest, block->next_free};
  } else {
    block->units = rest, block += rest;
  }
  peak_ = std::max(peak_, used_ += units);
  return new (block) Header{this, units, nullptr};
}

void Pool::give(Header* block) {
  const auto merge_with_next = [](Header* first) {
    if (first + first->units != first->next_free) return;
    first->units += first->next_free->units;
    first->next_free = first->next_free->next_free;
  };
  used_ -= block->units;
  Header *before = nullptr, **link = &free_;
  while (*link && *link < block) before = *link, link = &before->next_free;
  block->next_free = std::exchange(*link, block);
  merge_with_next(block);
  if (before) merge_with_next(before);
}

}  // namespace fecg::dsp
