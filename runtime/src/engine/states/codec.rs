//! Packs the words of a state into a key of few bits, without knowing their ranges beforehand.
//!
//! A key says how a state differs from the first one. A bit of a word gets its place in the key when
//! it first differs, so a constant takes no room, and older keys stay valid as the key grows:
//!
//! ```text
//! state     x   y   differs in             key
//! first     4   0                          ...000
//! second    5   0   bit 0 of x             ...001
//! third     4   2   bit 1 of y             ...010
//! fourth    6   2   that, and bit 1 of x   ...110
//! ```
//!
//! A float that is a whole number is first recoded as that number, so it changes in few bits too.

use std::ops::Range;

use crate::kernel::clock;

/// No variable is ever a NaN, which leaves the patterns of NaNs free for whole numbers.
const WHOLE: u64 = 0xFFF8 << 48;

const NO_PLACE: u32 = u32::MAX;
const RECENT_FLIPS: usize = 1024;

pub struct Codec {
    /// The words of the first state.
    first: Vec<u64>,
    floats: Range<usize>,
    /// For each word that has ever differed, the place in the key of each of its bits.
    places: Vec<Option<Box<[u32; 64]>>>,
    /// For each place in the key, its word and its bit.
    owners: Vec<(u32, u8)>,
    /// A cache, since a model's moves flip the same few groups of bits again and again.
    recent: Box<[Flip; RECENT_FLIPS]>,
}

/// These bits of a word's code are those of `mask` in one word of the key.
#[derive(Clone, Copy, Default)]
struct Flip {
    index: u32,
    part: u32,
    difference: u64,
    mask: u64,
}

/// The words of one state. Moving it to a similar state is cheap.
#[derive(Clone, Default)]
pub struct Cursor {
    pub(super) key: Vec<u64>,
    pub(super) words: Vec<u64>,
    /// The words with whole floats recoded.
    codes: Vec<u64>,
}

impl Codec {
    pub fn new(first: Vec<u64>, floats: Range<usize>) -> Self {
        Codec {
            places: vec![None; first.len()],
            first,
            floats,
            owners: Vec::new(),
            recent: Box::new([Flip::default(); RECENT_FLIPS]),
        }
    }

    pub fn bytes(&self) -> usize {
        let placed = self.owners.len().min(self.first.len());
        16 * self.first.len() + 256 * placed + 8 * self.owners.len()
    }

    /// `key` must be one of this codec's, and `cursor` must not have served another codec.
    #[inline]
    pub fn decode(&self, key: &[u64], cursor: &mut Cursor) {
        for index in cursor.words.len()..self.first.len() {
            cursor.words.push(self.first[index]);
            cursor.codes.push(self.code(index, self.first[index]));
        }
        if cursor.key.len() < key.len() {
            cursor.key.resize(key.len(), 0);
        }
        for (part, (own, &new)) in cursor.key.iter_mut().zip(key).enumerate() {
            for place in ones(std::mem::replace(own, new) ^ new) {
                let (index, bit) = self.owners[64 * part + place];
                let index = index as usize;
                cursor.codes[index] ^= 1 << bit;
                cursor.words[index] = self.word(index, cursor.codes[index]);
            }
        }
    }

    /// Finds the bits of the key that change when this word of the cursor does. It calls `flip`
    /// with the place of a word in the key, and the bits there.
    #[inline(always)]
    pub fn change(
        &mut self,
        cursor: &Cursor,
        index: usize,
        word: u64,
        mut flip: impl FnMut(usize, u64),
    ) {
        let difference = cursor.codes.get(index).unwrap_or(&0) ^ self.code(index, word);
        let hash = (difference ^ (index as u64) << 20).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let slot = (hash >> (64 - RECENT_FLIPS.ilog2())) as usize;
        let known = self.recent[slot];
        if known.difference != difference || known.index as usize != index {
            self.find_flips(slot, index, difference, flip);
        } else if known.part == 0 {
            // With a constant place, the processor need not wait to learn where the store goes.
            flip(0, known.mask);
        } else {
            std::hint::cold_path();
            flip(known.part as usize, known.mask);
        }
    }

    #[inline(never)]
    fn find_flips(
        &mut self,
        slot: usize,
        index: usize,
        difference: u64,
        mut flip: impl FnMut(usize, u64),
    ) {
        if index >= self.first.len() {
            self.first.resize(index + 1, 0);
            self.places.resize(index + 1, None);
        }
        let places = self.places[index].get_or_insert_with(|| Box::new([NO_PLACE; 64]));
        let mut last = Flip {
            index: index as u32,
            ..Flip::default()
        };
        for bit in ones(difference) {
            if places[bit] == NO_PLACE {
                places[bit] = self.owners.len() as u32;
                self.owners.push((index as u32, bit as u8));
            }
            if places[bit] / 64 != last.part {
                flip(last.part as usize, last.mask);
                (last.part, last.difference, last.mask) = (places[bit] / 64, 0, 0);
            }
            last.difference |= 1 << bit;
            last.mask |= 1 << (places[bit] % 64);
        }
        flip(last.part as usize, last.mask);
        self.recent[slot] = last;
    }

    #[inline(always)]
    fn code(&self, index: usize, word: u64) -> u64 {
        // Adding 1.5 * 2^52 puts a whole number in the lowest bits. A cast would test for overflow.
        let whole = (f64::from_bits(word) + 1.5 * clock::WHOLE).to_bits() as i32;
        match self.floats.contains(&index) && f64::from(whole).to_bits() == word {
            // The sign goes to the lowest bit, or passing 0 would flip all the others.
            true => WHOLE | u64::from((whole << 1 ^ whole >> 31) as u32),
            false => word,
        }
    }

    #[inline(always)]
    fn word(&self, index: usize, code: u64) -> u64 {
        match self.floats.contains(&index) && code >> 32 == WHOLE >> 32 {
            true => f64::from((code as u32 >> 1) as i32 ^ -(code as i32 & 1)).to_bits(),
            false => code,
        }
    }
}

#[inline(always)]
fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize % 64);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_word_comes_back_from_its_key() {
        let floats = [
            0.0,
            -0.0,
            1.0,
            -1.0,
            0.1,
            2e9,
            -2147483648.0,
            2147483648.0,
            1e300,
            5e-324,
        ];
        let mut states: Vec<_> = floats.iter().map(|x: &f64| vec![7, x.to_bits()]).collect();
        states.extend([vec![WHOLE | 3, 0], vec![u64::MAX, 0, 0, 9]]);
        let (mut codec, mut cursor) = (Codec::new(states[0].clone(), 1..2), Cursor::default());
        let mut keys = vec![[0; 4]];
        for state in &states[1..] {
            let mut key = keys[keys.len() - 1];
            codec.decode(&key, &mut cursor);
            for (index, &word) in state.iter().enumerate() {
                codec.change(&cursor, index, word, |part, mask| key[part] ^= mask);
            }
            keys.push(key);
        }
        for (key, mut state) in keys.iter().zip(states).rev() {
            codec.decode(key, &mut cursor);
            state.resize(4, 0);
            assert_eq!(cursor.words, state);
        }
    }

    #[test]
    fn a_small_whole_variable_takes_few_bits() {
        let (mut codec, mut cursor) = (Codec::new(vec![3f64.to_bits()], 0..1), Cursor::default());
        codec.decode(&[0], &mut cursor);
        (-7..=7).for_each(|x| codec.change(&cursor, 0, f64::from(x).to_bits(), |_, _| {}));
        assert_eq!(codec.owners.len(), 4);
    }
}
