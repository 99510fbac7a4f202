//! The current weights of a set's members, to draw one by.
//!
//! What a run draws never depends on the runs before it: a draw follows from the weights alone, or
//! from an order that is restored.

use std::ops::Range;

use super::random::Stream;
use super::sum_tree::SumTree;

/// The words of bits that share a count.
const BLOCK: usize = 32;

/// While one member in so many is present, guessing finds one sooner than counting does.
const SPARSEST_GUESSED: usize = 6;

#[derive(Clone)]
pub(super) enum Weights {
    /// Each is this weight until it is refused.
    Fixed(f64, Shuffle),
    /// Each is this weight or 0.
    Uniform(f64, Subset),
    Varied(SumTree),
}

impl Weights {
    /// Unless they are fixed, all are 0 at first. `uniform_weight` is 0 if they may differ.
    pub fn new(members: usize, uniform_weight: f64, can_change: bool) -> Self {
        match (uniform_weight > 0.0, can_change) {
            (true, false) => Weights::Fixed(uniform_weight, Shuffle::new(members)),
            (true, true) => Weights::Uniform(uniform_weight, Subset::new(members)),
            (false, _) => Weights::Varied(SumTree::new(members)),
        }
    }

    #[inline]
    pub fn set(&mut self, member: usize, weight: f64) {
        match self {
            Weights::Fixed(..) => {}
            Weights::Uniform(_, present) => present.assign(member, weight > 0.0),
            Weights::Varied(tree) => tree.set(member, weight),
        }
    }

    /// Only varied weights can be limited to a window.
    #[inline(always)]
    pub fn sum(&self, window: &Option<Range<usize>>) -> f64 {
        match (self, window) {
            (Weights::Fixed(weight, order), _) => weight * f64::from(order.count),
            (Weights::Uniform(weight, present), _) => weight * f64::from(present.count),
            (Weights::Varied(tree), None) => tree.total(),
            (Weights::Varied(tree), Some(window)) => tree.sum_within(window.clone()),
        }
    }

    /// The sum must be above 0.
    #[inline(always)]
    pub fn draw(&mut self, window: &Option<Range<usize>>, random: &mut Stream) -> usize {
        match (self, window) {
            (Weights::Fixed(_, order), _) => order.draw(random),
            (Weights::Uniform(_, present), _) => present.draw(random),
            (Weights::Varied(tree), None) => tree.place_at(random.fraction()),
            (Weights::Varied(tree), Some(window)) => {
                tree.place_within(window.clone(), random.fraction())
            }
        }
    }
}

/// Draws without replacement, by the swaps of Fisher and Yates. They are undone in reverse.
#[derive(Clone)]
pub(super) struct Shuffle {
    /// The first `count` entries of `order` can be drawn.
    count: u32,
    order: Box<[u32]>,
    last_drawn: u32,
    swaps: Vec<u32>,
}

impl Shuffle {
    fn new(members: usize) -> Self {
        Shuffle {
            count: members as u32,
            order: (0..members as u32).collect(),
            last_drawn: 0,
            swaps: Vec::new(),
        }
    }

    #[inline(always)]
    fn draw(&mut self, random: &mut Stream) -> usize {
        self.last_drawn = random.below(self.count as usize) as u32;
        match self.swaps.is_empty() {
            // This spares a wait for the load.
            true => self.last_drawn as usize,
            false => self.order[self.last_drawn as usize] as usize,
        }
    }

    #[inline(always)]
    pub fn remove_last_drawn(&mut self) {
        self.count -= 1;
        self.order
            .swap(self.last_drawn as usize, self.count as usize);
        self.swaps.push(self.last_drawn);
    }

    pub fn restore(&mut self) {
        while let Some(place) = self.swaps.pop() {
            self.order.swap(place as usize, self.count as usize);
            self.count += 1;
        }
    }
}

/// Some of the numbers below `capacity`, as bits, with their count in each word and each block.
#[derive(Clone)]
pub(super) struct Subset {
    capacity: usize,
    count: u32,
    words: Box<[u64]>,
    in_word: Box<[u32]>,
    in_block: Box<[u32]>,
}

impl Subset {
    fn new(capacity: usize) -> Self {
        let words = capacity.div_ceil(64);
        Subset {
            capacity,
            count: 0,
            words: vec![0; words].into(),
            in_word: vec![0; words].into(),
            in_block: vec![0; words.div_ceil(BLOCK)].into(),
        }
    }

    #[inline]
    fn contains(&self, number: usize) -> bool {
        self.words[number / 64] >> (number % 64) & 1 == 1
    }

    #[inline]
    fn assign(&mut self, number: usize, is_present: bool) {
        let (word, was_present) = (number / 64, self.contains(number));
        self.words[word] ^= u64::from(is_present != was_present) << (number % 64);
        let gain = i32::from(is_present) - i32::from(was_present);
        for count in [
            &mut self.count,
            &mut self.in_word[word],
            &mut self.in_block[word / BLOCK],
        ] {
            *count = count.wrapping_add_signed(gain);
        }
    }

    #[inline]
    fn draw(&self, random: &mut Stream) -> usize {
        if self.count as usize * SPARSEST_GUESSED < self.capacity {
            return self.nth(random.below(self.count as usize) as u32);
        }
        loop {
            // Two guesses at a time make the loop's end easier to predict.
            let [first, second] = [(); 2].map(|()| random.below(self.capacity));
            let guess = std::hint::select_unpredictable(self.contains(first), first, second);
            if self.contains(guess) {
                return guess;
            }
        }
    }

    fn nth(&self, rank: u32) -> usize {
        let (block, rank) = locate(&self.in_block, rank);
        let (offset, rank) = locate(&self.in_word[block * BLOCK..], rank);
        let word = block * BLOCK + offset;
        let bits = (0..rank).fold(self.words[word], |bits, _| bits & (bits - 1));
        64 * word + bits.trailing_zeros() as usize
    }
}

/// The group that holds the item of this rank, and the item's rank within it.
#[inline]
fn locate(counts: &[u32], mut rank: u32) -> (usize, u32) {
    let mut group = 0;
    while rank >= counts[group] {
        rank -= counts[group];
        group += 1;
    }
    (group, rank)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rank_leads_to_its_member_across_words_and_blocks() {
        let mut subset = Subset::new(5000);
        (0..5000).for_each(|number| subset.assign(number, true));
        let is_kept = |number: &usize| number % 7 == 3 && !(100..2300).contains(number);
        (0..5000).for_each(|number| subset.assign(number, is_kept(&number)));
        let ranked = (0..subset.count).map(|rank| subset.nth(rank));
        assert!(ranked.eq((0..5000).filter(is_kept)));
    }

    #[test]
    fn a_shuffle_gives_each_member_once_and_the_same_again_when_restored() {
        let mut shuffle = Shuffle::new(100);
        let [first, again] = [(); 2].map(|()| {
            let mut random = Stream::new(1, 0);
            let drawn = Vec::from_iter((0..100).map(|_| {
                let member = shuffle.draw(&mut random);
                shuffle.remove_last_drawn();
                member
            }));
            shuffle.restore();
            drawn
        });
        assert_eq!(first, again);
        assert!(!first.is_sorted() && (0..100).all(|member| first.contains(&member)));
    }

    #[test]
    fn present_members_are_equally_likely_whether_guessed_or_counted() {
        for members in [4 * SPARSEST_GUESSED, 4 * SPARSEST_GUESSED + 1] {
            let mut weights = Weights::new(members, 2.5, true);
            let present = [0, 5, 6, members - 1];
            present.iter().for_each(|&member| weights.set(member, 2.5));
            assert_eq!(weights.sum(&None), 10.0);
            let (mut random, mut counts) = (Stream::new(1, 0), vec![0.0_f64; members]);
            (0..40_000).for_each(|_| counts[weights.draw(&None, &mut random)] += 1.0);
            for (member, count) in counts.into_iter().enumerate() {
                // The standard error is 87.
                match present.contains(&member) {
                    true => assert!((count - 10_000.0).abs() < 400.0, "{count}"),
                    false => assert_eq!(count, 0.0),
                }
            }
        }
    }
}
