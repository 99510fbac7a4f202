//! Numbers keys in the order in which they first come. It takes 9 to 17 bytes beside each key.

use super::bucket::{Bucket, SLOTS};
use super::keys::Keys;

/// Buckets are fetched so many keys before they are needed.
const AHEAD: usize = 96;

/// A hash table. A key whose bucket is full goes to the next.
pub struct KeySet {
    pub keys: Keys,
    /// Their number is a power of two.
    buckets: Vec<Bucket>,
    /// Those of the batch that is being inserted.
    hashes: Vec<Hash>,
}

impl Default for KeySet {
    fn default() -> Self {
        KeySet {
            keys: Keys::default(),
            buckets: vec![Bucket::default()],
            hashes: Vec::new(),
        }
    }
}

impl KeySet {
    pub const MOST_KEYS: usize = 1 << 31;

    pub fn bytes(&self) -> usize {
        size_of_val(self.keys.words()) + size_of_val(&self.buckets[..])
    }

    /// Gives each key its number, in `numbers`. They must be at least as wide as the earlier ones.
    pub fn insert_all(&mut self, batch: &Keys, numbers: &mut Vec<u32>) {
        if batch.width() > self.keys.width() {
            self.keys.widen(batch.width());
        }
        let needed = (4 * (self.keys.len() + batch.len())).div_ceil(3 * SLOTS);
        if needed > self.buckets.len() {
            self.grow(needed.next_power_of_two());
        }
        numbers.resize(batch.len(), 0);
        match batch.width() {
            1 => self.insert_all_of_width(1, batch, numbers),
            width => self.insert_all_of_width(width, batch, numbers),
        }
    }

    #[inline(always)]
    fn insert_all_of_width(&mut self, width: usize, batch: &Keys, numbers: &mut [u32]) {
        let (known, buckets) = (&mut self.keys, &mut self.buckets[..]);
        let words = batch.words();
        self.hashes.clear();
        self.hashes.extend(words.chunks_exact(width).map(Hash::of));
        let hashes = &self.hashes[..numbers.len()];
        (hashes.iter().take(AHEAD)).for_each(|hash| hash.prefetch(buckets));
        for index in 0..hashes.len() {
            if let Some(later) = hashes.get(index + AHEAD) {
                later.prefetch(buckets);
            }
            let key = &words[index * width..][..width];
            numbers[index] = insert(buckets, known, key, hashes[index]);
        }
    }

    #[cold]
    fn grow(&mut self, size: usize) {
        // The keys are enough to rebuild it, so the old table can go first.
        self.buckets = Vec::new();
        self.buckets = vec![Bucket::default(); size];
        let (keys, buckets) = (&self.keys, &mut self.buckets[..]);
        for number in 0..keys.len() {
            if number + AHEAD < keys.len() {
                Hash::of(keys.get(number + AHEAD)).prefetch(buckets);
            }
            let hash = Hash::of(keys.get(number));
            let mut bucket = hash.home(buckets);
            while !buckets[bucket].try_push(hash.tag(), number as u32) {
                bucket = (bucket + 1) & (size - 1);
            }
        }
    }
}

#[inline(always)]
fn insert(buckets: &mut [Bucket], known: &mut Keys, key: &[u64], hash: Hash) -> u32 {
    let mut bucket = hash.home(buckets);
    loop {
        let is_key = |number| {
            let words = &known.words()[number as usize * key.len()..][..key.len()];
            // Comparing slices would call `memcmp`.
            words.iter().zip(key).all(|(one, other)| one == other)
        };
        if let Some(number) = buckets[bucket].find(hash.tag(), is_key) {
            return number;
        }
        let number = known.len() as u32;
        if buckets[bucket].try_push(hash.tag(), number) {
            known.push(key);
            return number;
        }
        bucket = (bucket + 1) & (buckets.len() - 1);
    }
}

#[derive(Clone, Copy)]
struct Hash(u64);

impl Hash {
    /// Words that are 0 add nothing, so widening a key keeps its hash.
    #[inline(always)]
    fn of(key: &[u64]) -> Self {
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
        Hash(sum.wrapping_mul(ODD))
    }

    #[inline(always)]
    fn home(self, buckets: &[Bucket]) -> usize {
        (self.0 >> 32) as usize & (buckets.len() - 1)
    }

    #[inline(always)]
    fn tag(self) -> u16 {
        (self.0 >> 16) as u16
    }

    #[inline(always)]
    fn prefetch(self, buckets: &[Bucket]) {
        buckets[self.home(buckets)].prefetch();
    }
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
                batch.flip(place, place / 64, 1 << (place % 64));
            }
            set.insert_all(&batch, &mut numbers);
            assert_eq!(numbers, Vec::from_iter(0..count as u32));
            assert_eq!(set.keys.len(), count);
        }
    }
}
