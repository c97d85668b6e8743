//! Hints that shorten the wait for memory in a large mixture.
//!
//! Neither hint can change what a program computes. `docs/performance.md` has the gain of fetching
//! ahead.

#![allow(unsafe_code)]

/// Starts to load an item into the cache. The index may lie outside the slice.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has this instruction, and it does not fault on any address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(items.as_ptr().wrapping_add(index).cast());
    }
    _ = (items, index);
}

/// Makes room for more items. A large vector gets huge pages, since random reads of small ones miss
/// the TLB.
pub(crate) fn try_reserve<T>(items: &mut Vec<T>, more: usize) -> Option<()> {
    if items.capacity() - items.len() < more {
        items.try_reserve(more).ok()?;
        #[cfg(target_os = "linux")]
        ask_for_huge_pages(items.as_mut_ptr().cast(), items.capacity() * size_of::<T>());
    }
    Some(())
}

#[cfg(target_os = "linux")]
fn ask_for_huge_pages(start: *mut libc::c_void, bytes: usize) {
    // Advice on only a part of the allocator's mapping would split it, and growing it would then
    // take a copy.
    let before = start.addr() % 4096;
    if bytes >= 2 << 20 {
        // SAFETY: this advice changes neither the contents nor the protection of any page, so it
        // may cover a neighbour's bytes. Where the kernel refuses it, the pages stay small.
        unsafe {
            libc::madvise(start.wrapping_byte_sub(before), before + bytes, libc::MADV_HUGEPAGE)
        };
    }
}
