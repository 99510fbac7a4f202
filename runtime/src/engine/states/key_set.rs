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

/// A hash table with linear probing. A slot is 0, or else a key's number plus 1 below some bits of
/// its hash, which spare most comparisons with the wrong key.
pub struct KeySet {
    pub keys: Keys,
    slots: Vec<u32>,
}

impl Default for KeySet {
    fn default() -> Self {
        KeySet {
            keys: Keys::default(),
            slots: vec![0; 16],
        }
    }
}

impl KeySet {
    pub const MOST_KEYS: usize = 1 << 31;

    pub fn bytes(&self) -> usize {
        8 * self.keys.words.len() + 4 * self.slots.len()
    }

    /// Gives each key its number, in `numbers`. They must be at least as wide as the earlier ones.
    pub fn insert_all(&mut self, batch: &Keys, numbers: &mut Vec<u32>) {
        if batch.width > self.keys.width {
            self.keys.widen(batch.width);
        }
        if 4 * (self.keys.len() + batch.len()) > 3 * self.slots.len() {
            self.grow(self.keys.len() + batch.len());
        }
        numbers.clear();
        numbers.extend((0..batch.len()).map(|index| hash(batch.get(index))));
        self.prefetch(numbers);
        for (index, number) in numbers.iter_mut().enumerate() {
            *number = self.insert(batch.get(index), *number);
        }
    }

    /// A slot is seldom in the cache. With no branch between the loads, the processor overlaps them.
    #[inline]
    fn prefetch(&self, hashes: &[u32]) {
        let slots = hashes
            .iter()
            .map(|&hash| self.slots[(hash & self.mask()) as usize]);
        std::hint::black_box(slots.fold(0, |all, slot| all | slot));
    }

    #[inline]
    fn insert(&mut self, key: &[u64], hash: u32) -> u32 {
        let mask = self.mask();
        let mut place = hash & mask;
        loop {
            let slot = self.slots[place as usize];
            if slot == 0 {
                self.keys.push(key);
                self.slots[place as usize] = hash & !mask | self.keys.len() as u32;
                return self.keys.len() as u32 - 1;
            }
            if (slot ^ hash) & !mask == 0 {
                let number = (slot & mask) - 1;
                if self
                    .keys
                    .get(number as usize)
                    .iter()
                    .zip(key)
                    .all(|(one, other)| one == other)
                {
                    return number;
                }
            }
            place = place.wrapping_add(1) & mask;
        }
    }

    #[cold]
    fn grow(&mut self, keys: usize) {
        // The keys are enough to rebuild it, so the old table can go first.
        self.slots = Vec::new();
        self.slots = vec![0; (keys * 4 / 3 + 1).next_power_of_two()];
        let mask = self.mask();
        let mut hashes = Vec::new();
        for first in (0..self.keys.len()).step_by(256) {
            let numbers = first..self.keys.len().min(first + 256);
            hashes.clear();
            hashes.extend(numbers.clone().map(|number| hash(self.keys.get(number))));
            self.prefetch(&hashes);
            for (number, &hash) in numbers.zip(&hashes) {
                let mut place = hash & mask;
                while self.slots[place as usize] != 0 {
                    place = place.wrapping_add(1) & mask;
                }
                self.slots[place as usize] = hash & !mask | (number as u32 + 1);
            }
        }
    }

    #[inline]
    fn mask(&self) -> u32 {
        (self.slots.len() - 1) as u32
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
