//! One cache line of a hash table.

pub const SLOTS: usize = 10;

/// Holds the numbers of keys, each with a tag from its hash. A key is seldom in the cache, so the
/// tags are long enough to spare nearly every comparison with the wrong one.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct Bucket {
    tags: [u16; SLOTS],
    used: u32,
    numbers: [u32; SLOTS],
}

impl Bucket {
    /// The first number with this tag that `is_right` accepts.
    #[inline(always)]
    pub fn find(&self, tag: u16, is_right: impl Fn(u32) -> bool) -> Option<u32> {
        let mut slots = self.slots_with(tag) & ((1 << self.used) - 1);
        while slots != 0 {
            let number = self.numbers[slots.trailing_zeros() as usize];
            if is_right(number) {
                return Some(number);
            }
            slots &= slots - 1;
        }
        None
    }

    /// Tells whether there was room.
    #[inline(always)]
    pub fn try_push(&mut self, tag: u16, number: u32) -> bool {
        let slot = self.used as usize;
        if slot >= SLOTS {
            return false;
        }
        (self.tags[slot], self.numbers[slot]) = (tag, number);
        self.used += 1;
        true
    }

    /// A bit for each slot. The bits above those mean nothing.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn slots_with(&self, tag: u16) -> u32 {
        use std::arch::x86_64::{
            __m128i, _mm_cmpeq_epi16, _mm_movemask_epi8, _mm_packs_epi16, _mm_set1_epi16,
        };
        // SAFETY: a bucket is 64 bytes of numbers, and every x86-64 processor has SSE2.
        unsafe {
            let [first, second, ..] = std::mem::transmute::<Bucket, [__m128i; 4]>(*self);
            let matches = |tags| _mm_cmpeq_epi16(tags, _mm_set1_epi16(tag as i16));
            _mm_movemask_epi8(_mm_packs_epi16(matches(first), matches(second))) as u32
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    #[inline(always)]
    fn slots_with(&self, tag: u16) -> u32 {
        let slots = self.tags.iter().zip(0..);
        slots.fold(0, |all, (&own, slot)| all | u32::from(own == tag) << slot)
    }

    /// Asks for the second level of the cache, which can wait for more lines at once than the first.
    #[inline(always)]
    pub fn prefetch(&self) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: it is only a hint, which every x86-64 processor takes.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T1>(self.tags.as_ptr().cast());
        }
        #[cfg(not(target_arch = "x86_64"))]
        std::hint::black_box(self.used);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_tags_are_all_tried_and_unused_slots_are_not() {
        let mut bucket = Bucket::default();
        for number in 0..SLOTS as u32 {
            assert_eq!(bucket.find(0, |_| true), (number > 0).then_some(0));
            assert!(bucket.try_push((number % 3) as u16, number));
        }
        assert!(!bucket.try_push(7, 10));
        for number in 0..SLOTS as u32 {
            for tag in 0..=SLOTS as u16 {
                let expected = (u32::from(tag) == number % 3).then_some(number);
                assert_eq!(bucket.find(tag, |found| found == number), expected);
            }
        }
    }
}
