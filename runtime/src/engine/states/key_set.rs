//! Numbers keys in the order in which they first come. It takes 5 to 11 bytes beside each key.

/// Keys of one width, one after another. A key that is widened is padded with zeros.
pub struct Keys {
    width: usize,
    words: Vec<u64>,
    count: usize,
}

impl Default for Keys {
    fn default() -> Self {
        Keys {
            width: 1,
            words: Vec::new(),
            count: 0,
        }
    }
}

impl Keys {
    /// In words.
    pub fn of_width(width: usize) -> Self {
        Keys {
            width,
            ..Keys::default()
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.count
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u64] {
        &self.words[index * self.width..][..self.width]
    }

    /// `key` may be narrower than the others.
    #[inline]
    pub fn push(&mut self, key: &[u64]) {
        if let (&[word], 1) = (key, self.width) {
            self.words.push(word);
        } else {
            self.words.extend_from_slice(key);
            self.words.resize((self.count + 1) * self.width, 0);
        }
        self.count += 1;
    }

    /// Flips bits in one word of the last key, and widens all if they are too narrow for it.
    #[inline(always)]
    pub fn flip_in_last(&mut self, part: usize, mask: u64) {
        if part >= self.width {
            // Widening by a part of the width keeps the copying linear.
            self.widen(part + 1 + self.width / 4);
        }
        let last = self.words.len() - self.width;
        self.words[last + part] ^= mask;
    }

    pub fn clear(&mut self) {
        self.words.clear();
        self.count = 0;
    }

    #[cold]
    fn widen(&mut self, width: usize) {
        self.words.resize(self.count * width, 0);
        for index in (0..self.count).rev() {
            let (old, new) = (index * self.width, index * width);
            self.words.copy_within(old..old + self.width, new);
            self.words[new + self.width..new + width].fill(0);
        }
        self.width = width;
    }
}

/// One cache line of slots, filled from the front. A slot is 0, or else a key's number plus 1 below
/// some bits of its hash, which spare most comparisons with the wrong key.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Bucket([u32; SLOTS_OF_A_BUCKET]);

/// Buckets are fetched so many keys before they are needed.
const AHEAD: usize = 24;

const SLOTS_OF_A_BUCKET: usize = 16;
const EMPTY: Bucket = Bucket([0; SLOTS_OF_A_BUCKET]);

/// A hash table. A key whose bucket is full goes to the next.
///
/// A bucket's slots are compared all at once, with no branch to mispredict.
pub struct KeySet {
    pub keys: Keys,
    buckets: Vec<Bucket>,
}

impl Default for KeySet {
    fn default() -> Self {
        KeySet {
            keys: Keys::default(),
            buckets: vec![EMPTY],
        }
    }
}

impl KeySet {
    pub const MOST_KEYS: usize = 1 << 31;

    pub fn bytes(&self) -> usize {
        8 * self.keys.words.len() + size_of_val(&self.buckets[..])
    }

    /// Gives each key its number, in `numbers`. They must be at least as wide as the earlier ones.
    pub fn insert_all(&mut self, batch: &Keys, numbers: &mut Vec<u32>) {
        if batch.width > self.keys.width {
            self.keys.widen(batch.width);
        }
        if 4 * (self.keys.len() + batch.len()) > 3 * SLOTS_OF_A_BUCKET * self.buckets.len() {
            self.grow(self.keys.len() + batch.len());
        }
        match batch.width {
            1 => self.insert_all_of_width(1, batch, numbers),
            width => self.insert_all_of_width(width, batch, numbers),
        }
    }

    #[inline(always)]
    fn insert_all_of_width(&mut self, width: usize, batch: &Keys, numbers: &mut Vec<u32>) {
        let key = |index: usize| &batch.words[index * width..][..width];
        numbers.clear();
        numbers.extend((0..batch.len()).map(|index| hash(key(index))));
        (numbers.iter().take(AHEAD)).for_each(|&hash| self.prefetch(hash));
        for index in 0..numbers.len() {
            if let Some(&later) = numbers.get(index + AHEAD) {
                self.prefetch(later);
            }
            let (key, hash, mask) = (key(index), numbers[index], self.mask());
            // Mostly one slot has the bits of the hash, or none. If more have, their numbers
            // mix, `is_at` refuses the result, and the slow path takes over.
            let slots = self.buckets[self.home(hash)].0.iter();
            let tagged = slots.fold(0, |all, &slot| {
                all | if (slot ^ hash) & !mask == 0 { slot } else { 0 }
            });
            let number = (tagged & mask).wrapping_sub(1);
            numbers[index] = match tagged {
                0 if self.try_to_place(self.home(hash), hash, self.keys.len()) => self.add(key),
                1.. if self.is_at(number, key) => number,
                _ => self.insert_slowly(key, hash),
            };
        }
    }

    #[inline(always)]
    fn is_at(&self, number: u32, key: &[u64]) -> bool {
        let first = number as usize * key.len();
        let known = self.keys.words.get(first..first + key.len());
        known.is_some_and(|known| known.iter().zip(key).all(|(one, other)| one == other))
            && (number as usize) < self.keys.len()
    }

    #[inline(always)]
    fn add(&mut self, key: &[u64]) -> u32 {
        self.keys.push(key);
        self.keys.len() as u32 - 1
    }

    /// Tells whether the bucket had room.
    #[inline(always)]
    fn try_to_place(&mut self, bucket: usize, hash: u32, number: usize) -> bool {
        let entry = hash & !self.mask() | (number as u32 + 1);
        let slots = &mut self.buckets[bucket].0;
        let used: u32 = slots.iter().map(|&slot| u32::from(slot != 0)).sum();
        let free = slots.get_mut(used as usize);
        free.map(|slot| *slot = entry).is_some()
    }

    #[inline(never)]
    fn insert_slowly(&mut self, key: &[u64], hash: u32) -> u32 {
        let (mask, mut bucket) = (self.mask(), self.home(hash));
        loop {
            let slots = self.buckets[bucket].0.iter();
            let tagged = slots.filter(|&&slot| (slot ^ hash) & !mask == 0);
            let mut numbers = tagged.map(|slot| (slot & mask).wrapping_sub(1));
            if let Some(number) = numbers.find(|&number| self.is_at(number, key)) {
                return number;
            }
            if self.try_to_place(bucket, hash, self.keys.len()) {
                return self.add(key);
            }
            bucket = (bucket + 1) % self.buckets.len();
        }
    }

    /// A bucket is seldom in the cache.
    #[inline(always)]
    fn prefetch(&self, hash: u32) {
        let bucket = &self.buckets[self.home(hash)];
        #[cfg(target_arch = "x86_64")]
        // SAFETY: it is only a hint, which every x86-64 processor takes.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T0>(bucket.0.as_ptr().cast());
        }
        #[cfg(not(target_arch = "x86_64"))]
        std::hint::black_box(bucket.0[0]);
    }

    #[cold]
    fn grow(&mut self, keys: usize) {
        // The keys are enough to rebuild it, so the old table can go first.
        self.buckets = Vec::new();
        let slots = (keys * 4 / 3 + 1).next_power_of_two();
        self.buckets = vec![EMPTY; slots / SLOTS_OF_A_BUCKET];
        for number in 0..self.keys.len() {
            if number + AHEAD < self.keys.len() {
                self.prefetch(hash(self.keys.get(number + AHEAD)));
            }
            let hash = hash(self.keys.get(number));
            let mut bucket = self.home(hash);
            while !self.try_to_place(bucket, hash, number) {
                bucket = (bucket + 1) % self.buckets.len();
            }
        }
    }

    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        hash as usize & (self.buckets.len() - 1)
    }

    /// The bits of a slot that hold the number.
    #[inline(always)]
    fn mask(&self) -> u32 {
        (SLOTS_OF_A_BUCKET * self.buckets.len() - 1) as u32
    }
}

/// Words that are 0 add nothing, so widening a key keeps its hash.
#[inline]
fn hash(key: &[u64]) -> u32 {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    let fold = |word: u64, factor: u64| {
        let product = u128::from(word) * u128::from(factor);
        product as u64 ^ (product >> 64) as u64
    };
    let (mut sum, mut factor) = (0u64, ODD);
    for &word in key {
        sum = sum.wrapping_add(fold(word, factor));
        factor = factor.wrapping_mul(ODD);
    }
    (sum.wrapping_mul(ODD) >> 32) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_keep_their_numbers_as_the_table_grows_and_the_keys_widen() {
        let (mut set, mut batch, mut numbers) = (KeySet::default(), Keys::default(), Vec::new());
        for count in (0..700).step_by(37) {
            batch.clear();
            for place in 0..count {
                batch.push(&[0]);
                batch.flip_in_last(place / 64, 1 << (place % 64));
            }
            set.insert_all(&batch, &mut numbers);
            assert_eq!(numbers, Vec::from_iter(0..count as u32));
            assert_eq!(set.keys.len(), count);
        }
    }
}
